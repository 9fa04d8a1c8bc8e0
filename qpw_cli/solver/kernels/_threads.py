"""Spread blocks of work over threads. The blocks never depend on the number of threads."""

import contextvars
import threading
from collections.abc import Callable

import numpy as np

from qpw_cli._arrays import Ints

# Numbers times iterations, which take a kernel up to about a second.
_LONG = 5_000_000
_NEVER = np.zeros(1, np.int64)


def for_blocks(
    work: Callable[[int, Ints], None], blocks: int, threads: int, effort: int = 0
) -> None:
    """Call `work` on each block's number, and on a flag that is set when it should give up.

    Python hears Ctrl-C only between kernels. So if the `effort` of one block may be long, this
    thread only waits for the others.
    """
    if blocks == 1 and effort < _LONG:
        work(0, _NEVER)
        return
    stop, waiting = np.zeros(1, np.int64), iter(range(blocks))
    errors: list[BaseException] = []
    helpers = min(threads, blocks) - (effort < _LONG)

    def share() -> None:
        try:
            for block in waiting:
                if not stop[0]:
                    work(block, stop)
        except BaseException as error:
            stop[0] = 1
            errors.append(error)

    others = [
        threading.Thread(target=contextvars.copy_context().run, args=[share], daemon=True)
        for _ in range(helpers)
    ]
    try:
        for thread in others:
            thread.start()
        if effort < _LONG:
            share()
        for thread in others:
            while thread.is_alive() and not errors:
                thread.join(0.2)  # on Windows, a wait without a limit is deaf to Ctrl-C
    finally:
        stop[0] = 1
    if errors:
        raise errors[0]
