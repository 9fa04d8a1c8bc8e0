import warnings
from pathlib import Path

import matplotlib
import pytest
from matplotlib.colors import to_hex
from matplotlib.figure import Figure

from qpw_cli.report import save_figure


@pytest.fixture
def figures(monkeypatch):
    """Each figure that is drawn, by name."""
    drawn = {}

    def save(draw, paths):
        draw(drawn.setdefault(paths[0].stem, Figure()))
        for path in paths:
            path.touch()

    monkeypatch.setattr("qpw_cli.report.save_figure", save)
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
