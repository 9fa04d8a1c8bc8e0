import numpy as np
import pandas as pd
import pytest

from qpw_cli import backtest, load_market
from tests.support import SAMPLE, price_file, random_prices, rows, write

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


def test_the_exact_rate_explains_table_5(qpw):
    qpw("rate", "-d", "nyse_n", "-q", "1.1,1.5,1.9", "-m", 5, "--no-plots")
    table = pd.read_csv("results/rate/rate.csv")
    assert table.exact_rate_mean.round(4).tolist() == [0.4944, 0.2930, 0.0609]
    np.testing.assert_allclose(table.rate_mean, table.predicted_rate_mean, atol=1e-3)


def test_the_exact_rate_ignores_a_loose_tolerance(qpw):
    qpw("rate", "-d", "djia", "-q", 1.2, "-m", 5, "--tol", "1e-2,1e-9", "--no-plots")
    loose, tight = pd.read_csv("results/rate/rate.csv").exact_rate_mean
    assert loose == pytest.approx(tight, abs=1e-6)


def test_the_rate_theorem(qpw):
    qpw("rate", "-d", SAMPLE, "-q", 1.5, "-m", 5, "--theorem")
    for (q, weight), curve in pd.read_csv("results/rate/rate_theorem.csv").groupby(["q", "weight"]):
        if q == 1:  # the other three points leave a pull of exactly 1
            assert curve.ratio.iloc[-1] == pytest.approx(1 / weight, abs=1e-6)
        else:  # the others pull with at most 4 × error, and the point weighs error^(q − 2)
            assert (curve.ratio <= 4 * curve.error ** (2 - q)).all()
            assert curve.ratio[-3:].is_monotonic_decreasing
            assert curve.error.iloc[-1] < 1e-4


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


def test_a_ledger_can_be_recomputed(qpw):
    result = qpw(
        "invest",
        "-d",
        SAMPLE,
        "-q",
        1.3,
        "--fee",
        0.002,
        "--epsilon",
        1.01,
        "--save-ledger",
        "--no-plots",
    )
    ledger = pd.read_csv("results/invest/invest_ledger_sample_prices.csv", index_col="date")
    prices = pd.read_csv(SAMPLE, index_col="Date")
    weights, relatives = ledger.filter(like="weight_").to_numpy(), (prices / prices.shift())[1:]
    assert ledger.index.tolist() == relatives.index.tolist()
    gross = (weights * relatives).sum(axis=1)
    drifted = (weights * relatives).div(gross, axis=0).shift(fill_value=0)
    wealth = (gross * (1 - 0.001 * (weights - drifted).abs().sum(axis=1))).cumprod()
    np.testing.assert_allclose(ledger.wealth, wealth, rtol=1e-12)

    run = backtest(load_market(SAMPLE), 1.3, epsilon=1.01, fee=0.002)
    assert float(rows("results/invest/invest.csv")[0]["cw"]) == run.cw
    following = rows("results/invest/invest_next_weights.csv")
    assert [float(row["weight"]) for row in following] == run.next_weights.tolist()
    assert "Weights for the next period" in result.stdout
    assert "buy and hold" in result.stdout


def test_undated_data_get_no_silent_year(qpw):
    np.savetxt("p.txt", random_prices())
    assert "--periods-per-year" in qpw("invest", "-d", "p.txt", "-q", 2, "--no-plots").stdout
    assert rows("results/invest/invest.csv")[0]["annual_return"] == ""
    qpw("invest", "-d", "p.txt", "-q", 2, "--periods-per-year", 59, "--no-plots")
    (row,) = rows("results/invest/invest.csv")
    assert float(row["annual_return"]) == pytest.approx(float(row["cw"]) - 1)


def test_the_comparison_of_q(qpw):
    sets = ["nyse_n", "nyse_o", "sp500", "djia", "tse", "msci"]
    qpw("invest", *(f"-d{name}" for name in sets), "--compare", "--resamples", 4000, "--no-plots")
    choice = pd.read_csv("results/invest/invest_choice.csv", index_col="dataset")
    assert choice.best_q.tolist() == [1.3, 1.2, 1.9, 1.3, 1.0, 1.0]
    nyse = choice.loc["nyse_n"]
    assert nyse.vs_q2_difference == pytest.approx(np.log(1.1581e9 / 4.0764e8), abs=1e-3)
    assert (nyse.vs_q2_low, nyse.vs_q2_high) == pytest.approx((-0.1, 2.2), abs=0.12)
    assert nyse.vs_q2_joint_low < nyse.vs_q2_low

    market, fee = load_market("nyse_n"), nyse.break_even_fee
    held = market.relatives.prod().mean() * (1 - fee / 2)
    assert backtest(market, 1.3, fee=fee).cw == pytest.approx(held, rel=1e-6)
    chosen, mean = (np.log(backtest(market, q).wealth) for q in (nyse.first_half_q, 2))
    lead = (chosen - mean).iloc[[6431 // 2 - 1, -1]].diff().iloc[-1]
    assert nyse.second_half_vs_q2_difference == pytest.approx(lead)


def test_too_few_blocks_give_no_interval(qpw):
    assert "lower --block" in " ".join(
        qpw("invest", "-d", SAMPLE, "-q", 1.5, "--compare").stdout.split()
    )
    assert {row["vs_q2_low"] for row in rows("results/invest/invest_contrasts.csv")} == {""}


def test_the_verdict_counts_unconverged_windows(qpw):
    result = qpw("invest", "-d", "djia", "-q", 1.5, "--max-iter", 1, "--quiet", "--no-plots")
    assert "503 windows in 1 cell did not converge" in result.stdout
