"""Time whole commands, with their peak memory. Run it with `make bench`, on Linux."""

import os
import subprocess
import sys
import tempfile
import time
from pathlib import Path


def measure(label: str, arguments: str, folder: str) -> float:
    """Run `qpw` with a results folder and a cache of kernels under `folder`."""
    command = [
        sys.executable,
        "-m",
        "qpw_cli",
        *arguments.split(),
        "--fresh",
        "--quiet",
        "-o",
        Path(folder, "out"),
    ]
    environment = os.environ | {"NUMBA_CACHE_DIR": str(Path(folder, "kernels"))}
    began = time.perf_counter()
    process = subprocess.Popen(command, env=environment, stdout=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.perf_counter() - began
    if status:
        raise SystemExit(f"qpw {arguments} failed")
    print(f"  {label:38}{seconds:7.1f} s {usage.ru_maxrss / 1024:6.0f} MB", flush=True)
    return seconds


def main() -> None:
    sweep = "invest -d nyse_n -m 3:12 --no-plots -q"
    print("\nWhole commands. CSI300 is included if it is on this computer.")
    with tempfile.TemporaryDirectory() as folder:
        measure("reproduce, compiling", "reproduce", folder)
        measure("reproduce", "reproduce", folder)
        measure("reproduce --no-plots", "reproduce --no-plots", folder)
        measure("run audit", "run audit", folder)
        one = measure("1,000 invest cells, one thread", f"{sweep} 1.01:2:0.01 -j 1", folder)
        two = measure("1,000 invest cells, two threads", f"{sweep} 1.01:2:0.01 -j 2", folder)
        many = measure("10,000 invest cells, two threads", f"{sweep} 1.001:2:0.001 -j 2", folder)
    print(f"  Two threads are {one / two:.2f} times as fast as one.")
    print(f"  Ten times the cells take {many / two:.1f} times as long.")


if __name__ == "__main__":
    main()
