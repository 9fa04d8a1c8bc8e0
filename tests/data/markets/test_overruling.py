"""A stated option is obeyed or refused, and advice leads to a right reading."""

from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from qpw_cli import InputError, load_market
from qpw_cli.data import read_market
from tests.data.markets.support import Draw, check, check_warned, ratios, read, seeds, stacked


@seeds
def test_flags_with_gaps_are_refused_without_the_advice_of_percent(seed):
    draw = Draw(seed)
    frame = draw.wide("AB").pct_change().assign(signal=np.resize([1, -1, np.nan, 1], draw.n))
    with pytest.raises(InputError, match="value_column") as refusal:
        read(frame[1:], values="returns")
    assert "percent" not in str(refusal.value)


@pytest.mark.parametrize("months", [(202103, 202106), (20210319, 20210618), (2103, 2106)])
def test_a_contracts_month_is_not_silently_an_asset(months):
    draw = Draw(0)
    frame = draw.wide("AB").assign(kontrakt=np.repeat(months, draw.n)[::2])
    relatives, said = read(frame)
    assert "kontrakt" not in relatives or ("months" in said and "value_column" in said)


@pytest.mark.parametrize("name", ["log_return", "dailyLogReturn", "LN_RET"])
def test_a_column_that_is_named_like_logarithms_draws_a_warning(name):
    draw = Draw(0)
    logarithms = np.log(draw.walk()).diff()[1:].to_frame(name)
    assert "log-returns" in read(logarithms)[1]


@pytest.mark.parametrize("kept", ["first", "last"])
def test_an_empty_duplicate_does_not_hide_a_payout(kept):
    draw = Draw(1)
    adjusted, traded, _ = draw.split()
    frame = pd.DataFrame({"close": traded, "ret": adjusted.pct_change()})
    empty = frame * np.nan
    rows = [empty, frame] if kept == "first" else [frame, empty]
    check(adjusted, pd.concat(rows).assign(note="x"), silent=False, rtol=1e-4, duplicates=kept)


def test_two_quotes_in_a_day_outside_the_chosen_dates_do_not_make_times_count():
    draw = Draw(2)
    prices = draw.wide("AB")
    a = prices[["A"]].set_axis(["close"], axis=1).shift(freq="16h")
    b = prices[["B"]].set_axis(["close"], axis=1).shift(freq="21h")
    early = pd.concat([a[:1].shift(freq="-3h") * 1.01, a])
    check(prices[2:], stacked(A=early, B=b), since=str(draw.dates[2].date()))


def test_a_stated_factor_is_used_however_small():
    draw = Draw(3)
    adjusted = draw.walk()
    factor = pd.Series(np.repeat([1, 1.004], draw.n)[::2], draw.dates)
    frame = pd.DataFrame({"p": adjusted / factor, "f": factor})
    check(adjusted, frame, silent=False, value_column="p", adjust_column="f")


@pytest.mark.parametrize("adjusters", [["fa", "fb"], ["fb", "fa"]])
def test_stated_adjusters_go_to_the_assets_that_they_fit(adjusters):
    draw = Draw(3)
    (a, traded_a, shares_a), (b, traded_b, shares_b) = draw.split(), draw.split()
    frame = pd.DataFrame({"A": traded_a, "B": traded_b, "fa": shares_a, "fb": shares_b})
    options = {"value_column": ["A", "B"], "adjust_column": adjusters}
    check(pd.concat([a, b], axis=1), frame, silent=False, rtol=1e-4, **options)


def test_a_column_of_dividends_is_refused_as_an_adjuster():
    draw = Draw(3)
    frame = pd.DataFrame({"Close": draw.walk(), "Dividends": 0.0})
    frame.iloc[[5, 20], 1] = 0.24
    with pytest.raises(InputError, match="no previous close, return or factor"):
        read(frame, adjust_column="Dividends")


def test_only_some_files_of_a_folder_need_the_stated_adjuster():
    draw = Draw(3)
    adjusted, traded, shares = draw.split()
    other = draw.walk()
    Path("m").mkdir()
    pd.DataFrame({"close": traded, "kerroin": shares}).to_csv("m/A.csv")
    other.to_frame("close").to_csv("m/B.csv")
    relatives, _ = read(source="m", value_column="close", adjust_column="kerroin")
    np.testing.assert_allclose(relatives, ratios(pd.concat([adjusted, other], axis=1)), rtol=1e-4)


def test_a_header_that_is_a_number_does_not_capture_a_pasted_flag():
    prices = Draw(0).wide(["1", "2", "3"]).rename_axis(None)
    check(prices, prices)


@pytest.mark.parametrize("second", ["Close_2", "Close (2)", "Close_y"])
def test_a_repeated_name_is_read_or_warned_of(second):
    prices = Draw(0).wide(["Close", second])
    relatives, said = read(prices)
    assert relatives.shape[1] == 2 or "value_column" in said
    check(prices, value_column=["Close", second])


@pytest.mark.parametrize("pattern", ["%Y%m%d%H%M", "%y%m%d"])
def test_dates_in_digits_are_read_or_the_format_is_asked_for(pattern):
    prices = Draw(0).wide()
    frame = prices.set_axis(prices.index.strftime(pattern).rename("Date"))
    try:
        relatives, said = read(frame)
    except InputError as error:
        relatives, said = None, str(error)
    assert "date_format" in said or relatives.index[0] == prices.index[1]
    relatives, _ = check(prices, date_format=pattern)
    assert list(relatives.index) == list(prices.index[1:])


def test_a_week_is_dated_by_its_friday():
    prices = Draw(0).wide()
    fridays = pd.date_range("2020-12-04", periods=len(prices), freq="W-FRI", name="week")
    frame = prices.set_axis(fridays.strftime("%G-W%V"))
    relatives, _ = check(prices, frame, date_format="%G-W%V")
    assert list(relatives.index) == list(fridays[1:])


def test_tickers_that_an_encoding_may_have_garbled_draw_a_warning():
    prices = Draw(0).wide(["Газпром", "Лукойл"])
    frame = stacked(**{name: prices[name].to_frame("close") for name in prices})
    frame.rename_axis("date").to_csv("m.csv", encoding="cp1251")
    check_warned("encoding", prices)
    assert list(check(prices, encoding="cp1251")[0]) == list(prices)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_a_byte_order_mark_wins_over_a_stated_encoding(encoding):
    prices = Draw(0).wide(["Müller", "Škoda"])
    prices.to_csv("m.csv", encoding=encoding)
    assert list(load_market("m.csv", encoding="cp1252").relatives) == list(prices)


def test_a_short_market_is_not_doubted_for_the_looks_of_its_digits():
    prices = pd.DataFrame({"A": np.arange(1201, 1211), "B": Draw(0).walk().to_numpy()[:10]})
    check(
        prices, prices.set_axis(pd.RangeIndex(40101, 40111, name="Date")), value_column=["A", "B"]
    )
    assert "months" not in read(prices.set_axis(Draw(0).dates[:10]), values="prices")[1]


def test_the_pasted_flags_still_work_when_only_the_encoding_is_corrected():
    prices = Draw(0).wide(["Żywiec", "Łódź"]).rename_axis("Date")
    prices.to_csv("m.csv", encoding="cp1250")
    pasted = read_market("m.csv").options | {"encoding": "cp1250"}
    assert list(load_market("m.csv", **pasted).relatives) == list(prices)
