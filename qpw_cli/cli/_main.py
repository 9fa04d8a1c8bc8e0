"""The process around the commands: Ctrl-C, closed pipes, and its parent's environment.

It imports nothing slow, so that it is in charge from the first moment.
"""

import atexit
import gc
import io
import os
import signal
import sys
from typing import Any, TextIO

_INTERRUPTED = 130


class _Pipe(io.FileIO):
    """Its reader may leave early, as `head` does. The command goes on to its own exit code."""

    failed = False

    def write(self, content: Any) -> int:
        try:
            return super().write(content)
        except OSError:
            if self.seekable() and not self.failed:  # a file on a full disk, to be reported once
                self.failed = True
                raise
            return len(content)


def _patient(stream: TextIO) -> TextIO:
    try:
        if stream.isatty() or stream not in (sys.__stdout__, sys.__stderr__):
            return stream
        pipe = io.BufferedWriter(_Pipe(stream.fileno(), "w", closefd=False))
    except (AttributeError, OSError):  # there is no such stream
        return stream
    return io.TextIOWrapper(
        pipe, stream.encoding, stream.errors, line_buffering=stream.line_buffering
    )


def main() -> None:
    interrupted = False

    def interrupt(*_: object) -> None:
        nonlocal interrupted
        interrupted = True
        raise KeyboardInterrupt

    def unraisable(lost: Any) -> None:
        """Ctrl-C in a callback, as of the compiler or of an import, cannot be raised."""
        if interrupted:
            os._exit(_INTERRUPTED)
        sys.__unraisablehook__(lost)

    try:
        if signal.getsignal(signal.SIGINT) is signal.default_int_handler:
            signal.signal(signal.SIGINT, interrupt)
        sys.unraisablehook = unraisable
        sys.stdout, sys.stderr = _patient(sys.stdout), _patient(sys.stderr)
        # Jupyter names a backend that only its own environment has. Figures here go to files.
        os.environ.pop("MPLBACKEND", None)
        # The libraries' objects live to the end, so searching them for garbage while they are
        # imported, and again at exit, is time lost.
        gc.set_threshold(50_000)
        atexit.register(gc.freeze)
        from qpw_cli.cli._app import app

        app(prog_name="qpw")
    except BaseException:
        if interrupted:  # a library that was being imported may have raised something else
            sys.exit(_INTERRUPTED)
        raise
