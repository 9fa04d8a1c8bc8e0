import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT

REFERENCE = ROOT / "results/reference"


def compare():
    command = [sys.executable, ROOT / "scripts/compare_results.py", REFERENCE, "copy"]
    return subprocess.run(command, capture_output=True, text=True)


def test_the_comparison_with_the_reference_can_fail():
    shutil.copytree(REFERENCE, "copy")
    assert compare().returncode == 0
    table = Path("copy/invest.csv")
    table.write_text(table.read_text().replace(",1.74695", ",1.74696"))
    assert compare().returncode == 1
    assert "cw: 1.74695" in compare().stdout


def test_a_stored_folder_of_format_1_takes_a_new_run(qpw):
    shutil.copytree(REFERENCE, "copy")
    qpw("example", "--no-plots", "-o", "copy")
    assert Path("copy/invest.csv").read_bytes() == (REFERENCE / "invest.csv").read_bytes()
