"""Which cells are which asset's quotes."""

import pandas as pd
import pytest

from qpw_cli import DataWarning, InputError, load_market

D1, D2, D3 = "2024-02-20", "2024-02-21", "2024-02-22"
A, B = [2, 0.75], [1.5, 2]
WIDE = f"{D1},10,4\n{D2},20,6\n{D3},15,12"
WITH_VOLUMES = f"{D1},10,7,4,7\n{D2},20,8,6,9\n{D3},15,7,12,5"
LONG = f"{D1},{{0}},10\n{D1},{{1}},4\n{D2},{{1}},6\n{D2},{{0}},20\n{D3},{{0}},15\n{D3},{{1}},12"


def relatives(path, **options):
    return load_market(path, "prices", **options).relatives.to_dict("list")


@pytest.mark.parametrize(
    ("text", "names"),
    [
        (WIDE, ["asset_1", "asset_2"]),
        (f"Date,7203,0700\n{WIDE}", ["7203", "0700"]),
        (f"Date,LOW,OPEN\n{WIDE}", ["LOW", "OPEN"]),
        (f"Date,NA,NAV\n{WIDE}", ["NA", "NAV"]),
        (f"Date,Stock,Bond\n{WIDE}", ["Stock", "Bond"]),
        (f"Date,Close Brothers,Shell\n{WIDE}", ["Close Brothers", "Shell"]),
        (f"A,B\n{WIDE.replace(',10,', ',10.0,')}", "AB"),
        (f"Date,A,B\n,USD,EUR\n{WIDE}", "AB"),
        (f"Date,A,B\n,-,-\n{WIDE}", "AB"),
        (f"Date,Total Return,Low Vol\n{WIDE}", ["Total Return", "Low Vol"]),
        ("A,B,\n10,4,202311\n20,6,202312\n15,12,202401", "AB"),
        (f",Shares,\nDate,A,B\n{WIDE}", "AB"),
        (f",Close,\nDate,A,B\n{WIDE}", "AB"),
        (f",A,B\nDate,PX_LAST,PX_LAST\n{WIDE}", "AB"),
        (f"Exported,{D3},\nRows,3,\n\nDate,A,B\n{WIDE}\nTotal,45,22\nSource: us", "AB"),
        (f"Ticker,A,A,B,B\nPrice,Close,Volume,Close,Volume\nDate,,,,\n{WITH_VOLUMES}", "AB"),
        (f"Ticker,A,A,B,B\n\nPrice,Close,Low,Close,Low\n\nDate,,,,\n\n{WITH_VOLUMES}", "AB"),
        (f",A,,B,\nDate,Close,Volume,Close,Volume\n{WITH_VOLUMES}", "AB"),
        (f",1301,1301,1332,1332\nDate,Close,Low,Close,Low\n{WITH_VOLUMES}", ["1301", "1332"]),
        (f"Date,A.Adjusted,A.Close,B.Adjusted,B.Close\n{WITH_VOLUMES}", "AB"),
        (f"Date,Adj Close_A,Close_A,Adj Close_B,Volume_B\n{WITH_VOLUMES}", "AB"),
        (f"Date,A,Volume,B,High\n{WITH_VOLUMES}", "AB"),
        ("date,symbol,close\n" + LONG.format("NA", "007"), ["NA", "007"]),
        ("date,permno,prc\n" + LONG.format(10107, 14593), ["10107", "14593"]),
        ("when,who,worth\n" + LONG.format("A", "B"), "AB"),
        (LONG.format("A", "B"), "AB"),
        ("period,A,B\n1,10,4\n2,20,6\n3,15,12", "AB"),
        (",A,B\n0,10,4\n1,20,6\n2,15,12", "AB"),
        ("Year,Month,A,B\n2023,11,10,4\n2023,12,20,6\n2024,1,15,12", "AB"),
        (f"Date,A,B\n{WIDE}\nDate,A,B\n{D3},15,12", "AB"),
    ],
)
def test_layout(write, text, names):
    assert relatives(write(text)) == dict(zip(names, [A, B], strict=True))


def test_one_asset_is_named_after_its_file(write):
    path = write(f"Date,Adj Close,Open,Close,Volume\n{WITH_VOLUMES}", "BRK.B.csv")
    assert relatives(path) == {"BRK.B": A}
    assert relatives(write(f"Date,Close,Market Cap\n{WIDE}", "A.csv")) == {"A": A}


def test_a_folder_is_joined_by_date(write):
    write(f"Date,Close\n{D1},10\n{D2},20\n{D3},15", "market/007.csv")
    write(f"Datum;Wert\n{D3};12\n{D1};4", "market/B.CSV")
    write("Some prose.", "market/README.txt")
    write(b"\0\1", "market/.DS_Store")
    with pytest.warns(DataWarning, match=r"B \(1\)"):
        assert relatives("market") == {"007": A, "B": [1, 3]}


def test_a_folder_needs_dates(write):
    write("Close\n10\n20", "market/A.csv")
    write("Close\n10\n20\n30", "market/B.csv")
    with pytest.raises(InputError, match=r"A\.csv has no dates"):
        relatives("market")


def test_previous_closes_undo_a_split_and_an_issue_price_earns_nothing(write):
    text = f"code,date,close,pre_close\nA,{D1},20,10\nA,{D2},5,10\nB,{D2},30,1\n"
    with pytest.warns(DataWarning):
        frame = load_market(write(text)).relatives
    assert frame.to_dict("list") == {"A": [2, 0.5], "B": [1, 1]}
    assert frame.index[0] == pd.Timestamp(D1)


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (f"Date,A,A\n{WIDE}", "several columns named 'A'"),
        (f"Date,Open,Volume\n{WIDE}", "no column of prices"),
        (f"Ticker,{D1},{D2},{D3}\nA,10,20,15\nB,4,6,12", "Transpose"),
        ("ticker,close\nA,10\nB,4", "no dates"),
        (f"date,ticker,bid,ask\n{D1},A,1,2\n{D2},A,1,2", "Name one of them Close"),
        (f"date,ticker,close\n{D1},A,1\n{D2},,2\n{D3},A,2", "row 3, column 'ticker'"),
        (f"date,ticker,close\n{D1},A,1\n{D2},A,2\n{D1},A,3", f"row 4.*A on {D1}"),
        (f"Date,A,B\n{D1},1O,4\n{D2},20,6\n{D3},15,12", "row 2, column 'A': '1O'"),
        (f"Date,A,B\n{D1},10,4\n{D2},halted,halted\n{D3},15,12", "row 3, column 'A': 'halted'"),
        (f"Date,A,B\n{D1},10,4\n{D2},0,6", "row 3, column 'A': '0' is not a price"),
        (f"Date,A,B\n{D1},10,4\n{D2},inf,6", "row 3, column 'A': 'inf'"),
        (f"Date,A,B\n{WIDE}\n2024-02-23,15", "row 5 has 2 cells"),
        (f"Date,A,B\n{D1},1,010.5,4\n{D2},1,020.5,6", "row 2 has 4 cells"),
        (f"Date,A,B\n{D1},10,4\n########,20,6\n{D3},15,12", "row 3, column 'Date'"),
        (f"Date,A,B\n{D1},10,4", "one date only"),
        (f"Date,A\n{D1},1e-300\n{D2},1e300", "float range"),
        (f"Date,A,B\n{D1},10,x\n{D2},20,y\n{D3},15,12", "row 2, column 'B': 'x'"),
        ("Jour,A,B\n3 janv. 2024,10,5\n2 janv. 2024,11,6", "row 2.*not a date"),
        ("period,A\n3,10\n2,20\n1,15", "oldest row first"),
    ],
)
def test_faults_are_named(write, text, message):
    with pytest.raises(InputError, match=message):
        relatives(write(text))
