"""A name with special characters stays plain text in every format."""

import json
import re
from pathlib import Path

import pytest

from tests.support import price_file, random_prices, rows, write

NAME = "=1+1 <script>x</script> | $a_^$ 50% [b]\x1b[31m/../"


@pytest.fixture
def hostile(qpw):
    price_file("p.csv", random_prices(), ["=SUM(A1)", "@b", "-c"])
    config = {
        "name": NAME,
        "datasets": [{"name": NAME, "path": "p.csv"}],
        "experiments": {"invest": {"save_ledger": True}},
    }
    return qpw("run", write("c.yaml", json.dumps(config)), "-o", "out")


def test_names_stay_text(hostile):
    assert "\x1b" not in hostile.output
    assert "<script>x</script>" in hostile.stdout
    assert rows("out/invest.csv")[0]["dataset"] == f"'{NAME}"
    assert [row["asset"] for row in rows("out/invest_next_weights.csv")] == [
        "'=SUM(A1)",
        "'@b",
        "'-c",
    ]
    assert (
        r"&lt;script&gt;x&lt;/script&gt; \| \$a\_^\$ 50% \[b\]" in Path("out/invest.md").read_text()
    )
    assert (
        r"\textbar{} \$a\_\textasciicircum{}\$ 50\% {[}b{]}" in Path("out/invest.tex").read_text()
    )
    assert "<script" not in Path("out/report.html").read_text()
    assert Path("out/invest_wealth.png").is_file()
    assert all(re.fullmatch(r"[\w.-]+", path.name) for path in Path("out").iterdir())
    assert len(list(Path("out").glob("invest_ledger_*"))) == 1
