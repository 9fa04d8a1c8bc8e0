"""Dates in their many spellings, and the periods in a year."""

import numpy as np
import pandas as pd
import pytest

from qpw_cli import InputError, load_market

DAYS = pd.bdate_range("2024-01-25", periods=12)


@pytest.fixture
def dated(write):
    def load(dates, header="Date", **options):
        rows = (f"{date};{50 + 3 * at}" for at, date in enumerate(dates))
        return load_market(write("\n".join([f"{header};A", *rows])), "prices", **options)

    return load


@pytest.mark.parametrize("header", ["Date", "", "Handelstag"])
@pytest.mark.parametrize(
    "dates",
    [
        *(
            DAYS.strftime(spelling)
            for spelling in (
                *("%Y/%m/%d", "%Y%m%d", "%d/%m/%Y", "%m/%d/%Y", "%d.%m.%Y", "%m/%d/%y"),
                *("%d-%b-%y", "%d%b%Y", "%b %d, %Y", "%A, %d %B %Y", "%m/%d/%Y 4:00 PM"),
                *("%Y-%m-%d 00:00:00+09:00", "%Y-%m-%dT23:30:00-05:00", "%Y-%m-%dT00:00:00.000Z"),
            )
        ),
        [f"{day.year}年{day.month}月{day.day}日" for day in DAYS],
        (DAYS - pd.Timestamp("1899-12-30")).days,
        [day.toordinal() + 366 for day in DAYS],
        [int(day.timestamp()) for day in DAYS],
        [int(day.timestamp()) * 1000 for day in DAYS],
    ],
    ids=lambda dates: str(dates[0]),
)
def test_spelling(dated, dates, header):
    relatives = dated(dates, header).relatives
    assert list(relatives.index) == list(DAYS[1:])
    assert list(relatives) == ["A"]


@pytest.mark.parametrize(
    ("dates", "end", "per_year"),
    [
        (["2024-01", "2024-02"], "2024-02-29", 12),
        (["Jan 2024", "Feb 2024"], "2024-02-29", 12),
        (["2023Q4", "2024Q1"], "2024-03-31", 4),
        (["2022", "2023"], "2023-12-31", 1),
    ],
)
def test_a_longer_period_is_dated_by_its_end(dated, dates, end, per_year):
    market = dated(dates)
    assert list(market.relatives.index) == [pd.Timestamp(end)]
    assert market.periods_per_year == per_year


def test_day_or_month_first_is_asked_not_guessed(dated):
    dates = ["01/02/2024", "01/03/2024"]
    with pytest.raises(InputError, match=r"row 2.*date_order="):
        dated(dates)
    assert dated(dates, date_order="dmy").relatives.index[0] == pd.Timestamp("2024-03-01")
    assert dated(dates, date_order="mdy").relatives.index[0] == pd.Timestamp("2024-01-03")


@pytest.mark.parametrize(
    ("dates", "message"),
    [
        (["2024-02-28", "2024-02-30", "2024-03-01"], "row 3.*'2024-02-30' is not a date"),
        (["2024-O2-27", "2024-02-28", "2024-02-29"], "row 2.*is not a date"),
        (["2024-02-28", "", "2024-03-01"], "row 3.*empty cell is not a date"),
        (["20240228", "20240230", "20240301"], "row 3.*is not a date"),
        (["13/02/2024", "02/14/2024", "15/02/2024"], "row 3.*is not a date"),
        (["24-02-20", "24-02-21", "24-02-22"], "year of two digits"),
    ],
)
def test_a_bad_date_is_named(dated, dates, message):
    with pytest.raises(InputError, match=message):
        dated(dates)


def test_the_hour_that_the_clocks_repeat_keeps_its_order(dated):
    times = pd.date_range("2024-11-03 04:00", periods=4, freq="h", tz="UTC")
    market = dated(times.tz_convert("America/New_York"))
    assert list(market.relatives.index) == list(times.tz_localize(None)[1:])


def test_date_and_time_may_have_a_column_each(write):
    text = "Date,Time,A\n2024-01-02,10:00,20\n2024-01-02,09:30,10"
    relatives = load_market(write(text), "prices").relatives
    assert relatives["A"].to_dict() == {pd.Timestamp("2024-01-02 10:00"): 2}


SESSIONS = [day + pd.Timedelta(hours=hour) for day in DAYS for hour in range(10, 17)]
UNEVEN = pd.Timestamp("2020-01-01") + pd.to_timedelta(np.cumsum([0, 3, 40, 17, 60]), unit="D")


@pytest.mark.parametrize(
    ("dates", "per_year"),
    [
        (DAYS.delete(4), 252),
        (pd.bdate_range("2024-01-01", periods=30, freq="C", weekmask="Sun Mon Tue Wed Thu"), 252),
        (pd.date_range("2024-01-01", periods=30), 365),
        (pd.date_range("2024-01-01", periods=9, freq="W"), 52),
        (pd.date_range("2024-01-01", periods=9, freq="BME"), 12),
        (pd.date_range("2024-01-01", periods=9, freq="QS"), 4),
        (pd.date_range("2010-01-01", periods=9, freq="YE"), 1),
        (pd.date_range("2024-01-01", periods=400, freq="h"), 24 * 365),
        (SESSIONS, 7 * 252),
        (UNEVEN, 365.25 / 30),
    ],
)
def test_periods_per_year(dated, dates, per_year):
    assert dated(dates).periods_per_year == per_year
