"""Draw figures in a second process, which starts up while the first loads data and computes.

A thread would not do: matplotlib is nearly all Python, and holds the interpreter's lock.
"""

import gc
import io
import os
import pickle
import subprocess
import sys
import threading
import warnings
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import Any

Painter = Callable[[Callable[[Any], None], Sequence[Path]], None]


def _serve() -> None:
    """Answer each figure with its warnings, and end at the first trouble."""
    gc.set_threshold(50_000)
    import qpw_cli.experiments  # noqa: F401
    from qpw_cli.report._figures import new_figure, save_figure

    with new_figure() as figure:  # much is imported and measured only for the first
        figure.add_subplot(title="q")
        for kind in ("png", "pdf"):
            figure.savefig(io.BytesIO(), format=kind, dpi=20)
    while True:
        with warnings.catch_warnings(record=True) as caught:
            save_figure(*pickle.load(sys.stdin.buffer))
        sys.stdout.buffer.write(pickle.dumps([str(each.message) for each in caught]))
        sys.stdout.flush()


def _paint(helper: Any, draw: Callable[[Any], None], paths: Sequence[Path]) -> None:
    try:
        helper.stdin.write(pickle.dumps((draw, paths)))
        helper.stdin.flush()
        heard = pickle.load(helper.stdout)
    except Exception:  # there is no helper, or it failed. A real fault will show again here.
        from qpw_cli.report._figures import save_figure

        return save_figure(draw, paths)
    for message in heard:
        warnings.warn(message, stacklevel=1)
    return None


@contextmanager
def open_painter(threads: int) -> Iterator[Painter]:
    helper, turn = None, threading.Lock()
    if threads > 1 and "matplotlib.figure" not in sys.modules:
        with suppress(OSError):
            helper = subprocess.Popen(
                [sys.executable, "-P", "-c", f"from {__name__} import _serve; _serve()"],
                stdin=subprocess.PIPE,
                stdout=subprocess.PIPE,
                stderr=subprocess.DEVNULL,
                env=os.environ
                | {"PYTHONPATH": os.pathsep.join(sys.path), "OPENBLAS_NUM_THREADS": "1"},
            )

    def paint(draw: Callable[[Any], None], paths: Sequence[Path]) -> None:
        with turn:
            _paint(helper, draw, paths)

    try:
        yield paint
    finally:
        if helper:
            with suppress(OSError), helper:
                helper.kill()
