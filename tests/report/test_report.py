import json
import os
import re
import shutil
import subprocess
import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from qpw_cli.report import save_figure
from qpw_cli.report._comparison import judge
from tests.support import ROOT, price_file, random_prices, rows, write

NAME = "=1+1 <script>x</script> | $a_^$ 50% [b]\x1b[31m/../"


@pytest.mark.parametrize(
    ("printed", "value", "verdict"),
    [
        ("0.23", 0.2251, "match"),
        ("0.23", 0.224953, "borderline"),
        ("0.23", 0.2248, "mismatch"),
        ("2.00", 2.006, "mismatch"),
        ("5.9010e-09", 5.90104e-9, "match"),
        ("5.9010e-09", 5.90106e-9, "mismatch"),
        ("1.1581e+09", 1.158053e9, "match"),
        ("0.23", float("nan"), "mismatch"),
        ("0.23", None, "mismatch"),
    ],
)
def test_one_rule_judges_every_cell(printed, value, verdict):
    assert judge("any", printed, value) == verdict


@pytest.fixture
def hostile(qpw):
    price_file("p.csv", random_prices(), ["=SUM(A1)", "@b", "-c"])
    config = {
        "name": NAME,
        "datasets": [{"name": NAME, "path": "p.csv"}],
        "experiments": {"invest": {"save_ledger": True}},
    }
    return qpw("run", write("c.yaml", json.dumps(config)), "-o", "out")


def test_names_stay_text(hostile):
    assert "\x1b" not in hostile.output
    assert "=1+1 <script>" in hostile.stdout
    assert rows("out/invest.csv")[0]["dataset"] == f"'{NAME}"
    assert [row["asset"] for row in rows("out/invest_next_weights.csv")] == [
        "'=SUM(A1)",
        "'@b",
        "'-c",
    ]
    assert (
        r"&lt;script&gt;x&lt;/script&gt; \| \$a\_^\$ 50% \[b\]" in Path("out/invest.md").read_text()
    )
    assert (
        r"\textbar{} \$a\_\textasciicircum{}\$ 50\% {[}b{]}" in Path("out/invest.tex").read_text()
    )
    assert "<script" not in Path("out/report.html").read_text()
    assert Path("out/invest_wealth.png").is_file()
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in Path("out").iterdir())
    assert len(list(Path("out").glob("invest_ledger_*"))) == 1


def test_tables_keep_the_papers_shape(qpw):
    qpw("escape", "-d", "nyse_n", "-q", "1.1,1.9", "--no-plots")
    assert "| 1.1 | 2.01 ± 0.49 | 2.19 ± 0.46 |" in Path("results/escape/escape.md").read_text()
    tex = Path("results/escape/escape.tex").read_text()
    assert r"\multicolumn{2}{c}{NYSE(N)}" in tex
    assert r"1.9 & 2.00 $\pm$ 0.00 & 2.00 $\pm$ 0.00 \\" + "\n\\bottomrule" in tex


def test_extra_axes_get_panels_and_no_number_is_cut(qpw):
    result = qpw("invest", "-d", "djia", "-q", "1,1.5,2", "-m", "3:6", "--fee", "0,0.001")
    assert Path("results/invest/invest_heatmap.png").is_file()
    assert max(map(len, result.stdout.splitlines())) <= 80
    assert all(
        f"{float(row['cw']):.4f}" in result.stdout for row in rows("results/invest/invest.csv")
    )


# Runs in a page that frames the report at a given width.
PROBE = """<iframe src="results/paper/report.html" style="width: %dpx" onload="
const page = contentDocument;
document.title = JSON.stringify({
  first: page.querySelector('#verdict').offsetTop < page.querySelector('table').offsetTop,
  verdict: page.querySelector('#verdict').innerText,
  marked: page.querySelector('td.borderline').innerText,
  images: [...page.images].map(image => image.naturalWidth > 0 && image.src.startsWith('data:')),
  overflow: page.documentElement.scrollWidth - page.documentElement.clientWidth,
  clipped: [...page.querySelectorAll('.scroll')].filter(b => b.scrollWidth > b.clientWidth).length,
  links: [...page.querySelectorAll('header a')].map(link => link.getAttribute('href')),
})"></iframe>"""


def test_the_page_in_a_browser(qpw):
    browser = next(
        filter(None, map(shutil.which, ["chromium", "chromium-browser", "google-chrome"])), None
    )
    if not browser:
        pytest.skip("needs Chromium on the PATH")
    qpw("reproduce", "-q", 1.5, "-m", 5)
    flags = "--headless --disable-gpu --disable-quic --no-first-run --disable-background-networking"
    flags += " --disable-component-update --disable-sync --allow-file-access-from-files --dump-dom"
    flags += " --no-sandbox" * (hasattr(os, "geteuid") and os.geteuid() == 0)
    for width in (1280, 390):
        probe = Path(write("probe.html", PROBE % width)).absolute()
        command = [
            browser,
            *flags.split(),
            "--host-resolver-rules=MAP * ~NOTFOUND",
            f"--user-data-dir={probe.parent / 'profile'}",
            probe.as_uri(),
        ]
        dom = subprocess.run(command, capture_output=True, text=True, timeout=120).stdout
        seen = json.loads(re.search("<title>(.*)</title>", dom)[1])
        assert seen["first"]
        assert "reproduced in part" in seen["verdict"]
        assert seen["marked"].split() == ["~", "0.22", "±", "0.03", "[0.23", "±", "0.03]"]
        assert seen["images"] == [True] * 4
        assert seen["overflow"] == seen["clipped"] == 0
        assert {"invest.csv", "invest.tex"} <= set(seen["links"])
        assert all(Path("results/paper", link).is_file() for link in seen["links"])


def test_long_names_stay_distinct_and_wide_latex_is_split(qpw):
    files = [
        price_file(f"daily_adjusted_closing_prices_{year}.csv", random_prices())
        for year in (2023, 2024)
    ]
    shown = qpw("invest", *(f"-d{name}" for name in files), "-q", 2, "--no-plots").stdout
    assert "23" in shown.partition("─")[0]
    assert "24" in shown.partition("─")[0]
    assert Path("results/invest/invest_measures.tex").read_text().count(r"\begin{table") == 2


def test_a_backtest_is_named_for_what_it_is(qpw):
    qpw("invest", "-d", price_file("mine.csv", random_prices(500)), "-q", 1.5, "--no-plots")
    page = Path("results/invest/report.html").read_text("utf-8")
    assert "<title>qpw: invest on mine</title>" in page
    assert "Table 6" not in page + Path("results/invest/invest.md").read_text("utf-8")
    assert "invest_wealth.csv is thinned to 400" in page


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is drawn, by name."""
    drawn = {}

    def save(draw, paths):
        draw(drawn.setdefault(paths[0].stem, Figure()))
        for path in paths:
            path.touch()

    monkeypatch.setattr("qpw_cli.report._figures.save_figure", save)
    return drawn


def test_what_is_compared_looks_alike_from_panel_to_panel(qpw, figures):
    qpw("invest", "-d", "djia", "-d", "msci", "-q", "1:2:0.25", "-m", "3:5", "--fee", "0,0.01")
    looks = {
        (line.get_label(), to_hex(line.get_color()))
        for panel in figures["invest_wealth"].axes
        for line in panel.lines
        if line.get_label().startswith("q")
    }
    assert len(looks) == len(dict(looks)) == len({colour for _, colour in looks})
    scales = [
        image.get_clim() for panel in figures["invest_heatmap"].axes for image in panel.images
    ]
    assert scales[0] == scales[1] != scales[2] == scales[3]


def test_the_cost_figure_has_every_method(qpw, figures):
    qpw("cost", "-d", "djia", "-q", 1.5, "-m", 5, "--method", "certified,relaxed")
    labels = {line.get_label().split(",")[0] for line in figures["cost_errors"].axes[0].lines}
    assert labels == {"certified", "relaxed", "qPWAWS", "qPWA"}


def test_a_name_gets_an_installed_font_that_has_it(monkeypatch):
    """Matplotlib's STIX fonts have a script A, which its usual one lacks."""
    stix = Path(matplotlib.get_data_path(), "fonts/ttf/STIXGeneral.ttf")
    monkeypatch.setattr("matplotlib.font_manager.findSystemFonts", lambda: [str(stix)])
    with warnings.catch_warnings(action="error"):
        save_figure(lambda figure: figure.add_subplot(title="\U0001d49c"), [Path("a.pdf")])
    assert b"STIXGeneral" in Path("a.pdf").read_bytes()


@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_latex_compiles_and_fits(qpw, columns):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on the PATH")
    names = [
        NAME.replace("/", ""),
        'Łódź «ą» "þ"',
        "daily_adjusted_closing_prices_of_2023_and_2024",
    ]
    sources = [{"name": name, "path": price_file("p.csv", random_prices())} for name in names]
    experiments = {
        "invest": {"q": [1.2, 1.8], "compare": True, "resamples": 100, "block": 3},
        "rate": {"q": "1:2:0.05", "theorem": True},
        "race": {"family": "flat", "problems": 2, "max_iter": 9},
    }
    config = write("c.yaml", json.dumps({"datasets": sources, "experiments": experiments}))
    qpw("run", config, "--no-plots", "-o", "out")
    shutil.copytree(ROOT / "results/reference", "paper")
    for folder in ("out", "paper"):
        files = sorted(Path(folder).glob("*.tex"))
        body = "".join(rf"\input{{{f.as_posix()}}}\ref{{tab:{f.stem}}}\clearpage" for f in files)
        preamble = rf"\documentclass[{columns}]{{article}}"
        preamble += r"\usepackage{booktabs}\usepackage[T1]{fontenc}"
        write("all.tex", rf"{preamble}\begin{{document}}{body}\end{{document}}")
        command = ["pdflatex", "-halt-on-error", "-interaction=batchmode", "-draftmode", "all.tex"]
        codes = [subprocess.run(command, capture_output=True).returncode for _ in range(2)]
        log = Path("all.log").read_text("latin-1")
        assert codes == [0, 0], log[-1500:]
        assert not re.findall(r"(?:Overfull|Float too large|Warning: .*(?:undef|multiply)).*", log)
    qpw("verify", "out")
