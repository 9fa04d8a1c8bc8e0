"""How much input is read, and how a list of things is cut short in a message."""

from qpw_cli._errors import InputError

MAX_BYTES = 2 * 2**30
MAX_CELLS = 100_000_000
_MAX_QUOTED = 60


def check_bytes(count: int, source: str) -> None:
    """Refuse a source that is, or unpacks to, more than the limit."""
    if count > MAX_BYTES:
        raise InputError(
            f"{source} holds more than the limit of {MAX_BYTES / 2**30:g} GiB. "
            "Keep only the rows and columns that you need."
        )


def check_cells(count: int, source: str) -> None:
    """Refuse a table with more cells than the limit."""
    if count > MAX_CELLS:
        raise InputError(
            f"{source} spans more than the limit of {MAX_CELLS:,} cells. "
            "Keep only the rows and columns that you need."
        )


def quoted(text: str) -> str:
    """The start of a cell or a line, in quotes and with control characters escaped."""
    text = text.strip()
    return repr(text if len(text) <= _MAX_QUOTED else text[:_MAX_QUOTED] + "…")
