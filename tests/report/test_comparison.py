import pytest

from qpw_cli.report._comparison import judge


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
