"""The `qpw` command: parse flags, call the library, print."""

from qpw_cli.cli._app import app, main

__all__ = ["app", "main"]
