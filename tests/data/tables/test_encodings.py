"""Text that is not Unicode, in files of points and of markets."""

import warnings

import pytest

from qpw_cli import DataWarning, InputError, load_market, load_points


@pytest.mark.parametrize(
    ("header", "encoding"),
    [
        ("이름,위도,경도", "cp949"),
        ("名前,緯度,経度", "cp932"),
        ("Город,Широта,Долгота", "cp1251"),
        ("名稱,緯度,經度", "big5"),
        ("名称,纬度,经度", "gbk"),
        ("Straße,Breitengrad,Längengrad", "cp1252"),
    ],
)
def test_known_words_choose_the_encoding(write, header, encoding):
    with warnings.catch_warnings(action="error"):
        points = load_points(write(f"{header}\na,1.5,2.5\nb,3.5,4.5\n", encoding=encoding))
    assert (points.space, points.columns) == ("globe", tuple(header.split(",")[1:]))


def test_known_words_of_a_market(write):
    text = "日付,始値,終値\n2024-01-04,1,10\n2024-01-05,1,11\n"
    with warnings.catch_warnings(action="error"):
        market = load_market(write(text, encoding="cp932"), "prices")
    assert market.relatives.to_numpy().tolist() == [[1.1]]


@pytest.mark.parametrize(
    ("name", "encoding"), [("삼성전자", "cp949"), ("トヨタ", "cp932"), ("Газпром", "cp1251")]
)
def test_unknown_names_get_a_warning_that_the_option_silences(qpw, write, name, encoding):
    path = write(f"Date,{name},B\n2024-01-04,10,4\n2024-01-05,11,4.2\n", encoding=encoding)
    with pytest.warns(DataWarning, match="`encoding`"):
        load_market(path, "prices")
    with warnings.catch_warnings(action="error"):
        assert load_market(path, "prices", encoding=encoding).relatives.columns[0] == name
    assert name in qpw("data", "show", path, "--values", "prices", "--encoding", encoding).stdout
    with pytest.raises(InputError, match="is not text in utf-8"):
        load_market(path, "prices", encoding="utf-8")
