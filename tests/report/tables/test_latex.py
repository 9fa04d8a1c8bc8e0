import json
import re
import shutil
import subprocess
from pathlib import Path

import pytest

from tests.support import ROOT, price_file, random_prices, write


@pytest.mark.parametrize("columns", ["onecolumn", "twocolumn"])
def test_the_latex_compiles_and_fits(qpw, columns):
    if not shutil.which("pdflatex"):
        pytest.skip("needs pdflatex on the PATH")
    names = [
        "=1+1 <script>x<script> | $a_^$ 50% [b]\x1b[31m..",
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
