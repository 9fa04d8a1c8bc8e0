"""Run the commands of the documented workflow, in a repository of one's own."""

import os
import re
import shutil
import subprocess
import sysconfig
import venv
from pathlib import Path

import yaml

from tests.support import ROOT, write

STUDY = """
datasets: [{path: prices.csv, values: prices}]
experiments:
  strategies: {strategy: [olmar, peak], resamples: 100}
"""


def offline_environment():
    """A new Python without qpw, which finds the libraries in this one's folder."""
    venv.create("python")
    (packages,) = Path("python").glob("lib/*/site-packages")
    (packages / "libraries.pth").write_text(sysconfig.get_path("purelib"))
    path = f"{Path('python/bin').resolve()}{os.pathsep}{os.defpath}"
    pip = {"PIP_NO_INDEX": "1", "PIP_NO_BUILD_ISOLATION": "0", "PIP_DISABLE_PIP_VERSION_CHECK": "1"}
    return os.environ | pip | {"PATH": path, "QPW": str(ROOT)}


def test_the_workflow_passes_and_then_fails_after_an_edit_to_the_data(qpw, monkeypatch):
    page = (ROOT / "docs/results.md").read_text("utf-8")
    (job,) = yaml.safe_load(re.search(r"```yml\n(.*?)```", page, re.S)[1])["jobs"].values()
    commands = [step["run"] for step in job["steps"] if "run" in step]
    environment = offline_environment()

    Path("repository").mkdir()
    monkeypatch.chdir("repository")
    shutil.copy(ROOT / "configs/sample_prices.csv", "prices.csv")
    shutil.copy(ROOT / "configs/my_strategy.py", "my.py")
    qpw("run", write("study.yaml", STUDY), "--plugin", "my.py")

    def in_a_clone(name):
        clone = shutil.copytree(".", f"../{name}", ignore=shutil.ignore_patterns(".qpw"))
        shell = {"shell": True, "cwd": clone, "env": environment, "capture_output": True}
        return [subprocess.run(command, text=True, **shell) for command in commands]

    passed = in_a_clone("first")
    assert [each.returncode for each in passed] == [0, 0, 0], passed
    Path("prices.csv").write_text(Path("prices.csv").read_text().replace("42.17", "42.18"))
    failed = in_a_clone("second")
    assert [each.returncode for each in failed] == [0, 0, 1], failed
    assert "strategies.csv" in failed[-1].stdout
