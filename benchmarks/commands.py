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
        Path(folder, label),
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
        start_up = measure("one invest cell", "invest -d nyse_n --no-plots -q 1.5", folder)
        times = [
            measure(
                f"1,000 invest cells, -j {threads}", f"{sweep} 1.01:2:0.01 -j {threads}", folder
            )
            for threads in (1, 2, 1, 2)
        ]
        one, two = min(times[::2]), min(times[1::2])
        many = measure("10,000 invest cells, -j 2", f"{sweep} 1.001:2:0.001 -j 2", folder)
    working = (one - start_up) / (two - start_up)
    print(
        f"  Two threads are {one / two:.2f} times as fast as one, or {working:.2f} after start-up."
    )
    print(f"  Ten times the cells take {many / two:.1f} times as long.")


if __name__ == "__main__":
    main()
