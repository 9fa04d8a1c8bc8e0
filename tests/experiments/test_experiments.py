import numpy as np
import pandas as pd
import pytest

from tests.support import price_file, random_prices, rows, write

WINDOWED = ["escape", "agreement", "cost", "rate", "invest"]


def test_example(qpw):
    assert "1.5e-05 short of (1, 0)" in qpw("example", "--no-plots").stdout
    plain, escaping = rows("results/example/example.csv")
    assert (plain["status"], plain["iterations"], escaping["iterations"]) == ("stuck", "1", "24")
    assert float(escaping["x"]) == pytest.approx(1.8e-6, abs=5e-8)


def test_the_printed_conventions(qpw):
    flags = ("-d", "nyse_n", "-q", 1.1, "-m", 5, "--conventions", "tables,printed", "--no-plots")
    assert "2.01 ± 0.49  2.07 ± 0.48" in qpw("escape", *flags).stdout
    assert "25.66 ± 4.21" in qpw("cost", *flags).stdout


def test_flat_windows_are_counted_not_averaged(qpw):
    prices = random_prices()
    prices[10:20] = prices[10]
    for name in ("rate", "agreement"):
        qpw(name, "-d", price_file("p.csv", prices), "-q", 1.5, "-m", 4, "--no-plots")
    (rate,), (agreement,) = rows("results/rate/rate.csv"), rows("results/agreement/agreement.csv")
    assert (rate["no_rate"], agreement["baseline_stuck"]) == ("7", "7")
    assert 0 < float(rate["rate_mean"]) < 0.5
    assert float(agreement["max_rel_diff"]) < 1e-7


@pytest.mark.parametrize(
    "prices", [np.full((12, 2), 5.0), random_prices(12, 1), random_prices(4, 2)]
)
def test_degenerate_markets_run_everywhere(qpw, prices):
    price_file("p.csv", prices)
    config = f"datasets: [p.csv]\nvalues: prices\nq: [1, 2]\nwindow: 3\nexperiments: {WINDOWED}"
    result = qpw("run", write("c.yaml", config), "--compare")
    assert "nan" not in result.output.lower()
    assert "Finished 10 cells" in result.stdout


def test_the_certified_method_is_a_choice(qpw):
    for name in ("cost", "invest"):
        qpw(name, "-d", "djia", "-q", 1.3, "-m", 5, "--method", "qpwaws,certified", "--no-plots")
    paper, certified = pd.read_csv("results/cost/cost.csv").iters_mean
    assert certified < paper / 3
    paper, certified = pd.read_csv("results/invest/invest.csv").cw
    assert certified == pytest.approx(paper, rel=1e-4)
