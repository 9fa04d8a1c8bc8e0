"""Users' text made safe to show, and to use in a file's name."""

import hashlib
import re
from collections.abc import Iterable

_CONTROLS = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")


def printable(text: str) -> str:
    """One line, with the characters that could steer a terminal spelt out."""
    return _CONTROLS.sub(lambda found: ascii(found[0])[1:-1], text)


def file_stem(text: str) -> str:
    """A harmless part of a file's name. Different texts give different stems."""
    stem = re.sub(r"[^\w.-]+", "_", text).strip("._-")[:40]
    if stem == text:
        return stem
    return f"{stem or 'x'}-{hashlib.sha256(ascii(text).encode()).hexdigest()[:6]}"


def counted(count: int, noun: str) -> str:
    return f"{count:,} {noun}{'' if count == 1 else 's'}"


def listed(items: Iterable[object], most: int = 12) -> str:
    """The items with commas between, the tail of a long list replaced by its length."""
    names = [str(item) for item in items]
    rest = len(names) - most
    return ", ".join(names[:most]) + (f" and {rest:,} more" if rest > 0 else "")
