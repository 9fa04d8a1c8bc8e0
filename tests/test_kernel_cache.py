import shutil
import subprocess
import sys
from pathlib import Path

from tests.support import ROOT


def test_an_edit_in_a_subfolder_renames_the_cached_kernels():
    shutil.copytree(ROOT / "qpw_cli", "qpw_cli", ignore=shutil.ignore_patterns("__pycache__"))
    code = "from qpw_cli.solver.kernels._sums import evaluate; print(evaluate.__qualname__)"
    before = subprocess.check_output([sys.executable, "-c", code])
    with Path("qpw_cli/solver/kernels/_vectors.py").open("a") as file:
        file.write("# edited")
    assert subprocess.check_output([sys.executable, "-c", code]) != before
