import json
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpw_cli import backtest, load_market
from tests.support import ROOT, SAMPLE, price_file, random_prices, rows, write

BAD_TICK = ROOT / "tests/fixtures/awkward_files/bad_tick.csv"


def test_a_warning_reaches_the_manifest_the_page_and_the_verdict(qpw):
    result = qpw("invest", "-d", BAD_TICK, "-q", 1.5, "--save-ledger", "--no-plots", "-o", "out")
    assert "Finished 1 cell, with 1 warning." in result.stdout
    manifest = json.loads(Path("out/manifest.json").read_text())
    assert "CHARLIE 2024-03-04" in manifest["warnings"][0]
    assert "Read the numbers as prices" in manifest["data"]["bad_tick"]["read"]["assumed"]
    top = Path("out/report.html").read_text("utf-8").partition("<nav>")[0]
    assert all(words in top for words in ("CHARLIE 2024-03-04", "wide table", 'class="partial"'))

    ledger = pd.read_csv("out/invest_ledger_bad_tick.csv", index_col="date")
    earned = np.log1p(ledger["return"]["2024-03-04":"2024-03-05"]).sum()
    assert ledger["return"]["2024-03-05"] > 5
    assert float(rows("out/invest_doubts.csv")[0]["log_cw_doubtful"]) == pytest.approx(earned)
    assert f"{earned:.3g} was earned in the 2 periods" in result.stdout


def test_json_names_an_asset_that_is_no_longer_quoted(qpw):
    prices = random_prices(40, 2)
    prices[:, 0], prices[20:, 1] = 50 * 1.01 ** np.arange(40), np.nan  # so B always looks cheap
    result = qpw("invest", "-d", price_file("p.csv", prices), "-q", 1.5, "--json", "--no-plots")
    printed = json.loads(result.stdout)
    assert printed["next_weights"] == {
        "after": "2020-02-25",
        "weights": {"A": 0, "B": 1},
        "unquoted": ["B"],
    }
    assert printed["rows"][0]["cw"] == float(rows("results/invest/invest.csv")[0]["cw"])
    assert "100% is in B, which has not been quoted since 2020-01-28" in " ".join(
        printed["warnings"]
    )
    assert rows("results/invest/invest_doubts.csv")[0]["periods_carried"] == "20"
    assert "not been quoted" in Path("results/invest/invest_next_weights.md").read_text("utf-8")


def test_fees_and_hindsight_each_get_a_line_where_they_apply(qpw):
    run = ("invest", "-d", SAMPLE, "--quiet", "--no-plots", "-q")
    plain, careful = qpw(*run, "1,2").stdout, qpw(*run, 1.5, "--fee", 0.001).stdout
    assert [flag in said for said in (plain, careful) for flag in ("--fee", "--compare")] == [
        True,
        True,
        False,
        False,
    ]


def test_a_part_of_a_market_by_flags_and_by_config(qpw):
    part = {"since": "2024-02-01", "until": "2024-04-30", "assets": ["BIRCH", "ALDER"]}
    market = load_market(SAMPLE, **part)
    assert list(market.relatives) == part["assets"]
    assert list(market.relatives.index[[0, -1]].astype(str)) == ["2024-02-02", "2024-04-30"]
    flags = ("--since", "2024-02-01", "--until", "2024-04-30", "--assets", "BIRCH,ALDER")
    qpw("invest", "-d", SAMPLE, "-q", 1.3, *flags, "--no-plots", "-o", "flags")
    config = {"datasets": [{"path": str(SAMPLE)} | part], "q": 1.3, "experiments": ["invest"]}
    qpw("run", write("c.yaml", json.dumps(config)), "--no-plots", "-o", "config")
    assert rows("flags/invest.csv") == rows("config/invest.csv")
    assert float(rows("flags/invest.csv")[0]["cw"]) == backtest(market).cw


def test_a_part_of_a_named_set_is_not_compared_with_the_paper(qpw):
    result = qpw("escape", "-d", "nyse_n", "-q", 1.5, "--assets", "asset_1,asset_2", "--no-plots")
    assert "nyse_n (part)" in result.stdout
    assert "match" not in result.stdout
