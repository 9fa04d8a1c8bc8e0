"""Format counts and lists for messages, compare names, and make users' text safe to print."""

import hashlib
import math
import re
import unicodedata
from collections.abc import Iterable

# Control characters, line separators, marks that reorder text, and lone surrogates.
_UNPRINTABLE = re.compile("[\x00-\x1f\x7f-\x9f\u2028-\u202e\u2066-\u2069\ud800-\udfff]")
_MAX_STEM_LENGTH = 40  # leaves room for a prefix and settings within a file system's limit
_SMALLEST_PLAIN, _LARGEST_PLAIN = 1e-6, 1e16


def printable(text: str) -> str:
    """Return `text` as one line, with escapes for the characters that could control a terminal."""
    return _UNPRINTABLE.sub(lambda match: ascii(match[0]).strip("'"), text)


def file_stem(text: str) -> str:
    """Return a version of `text` that is safe in a file name.

    If the text has to be changed, a short hash is appended to keep different texts apart.
    """
    stem = re.sub(r"[^\w.-]+", "_", text).strip("._-")[:_MAX_STEM_LENGTH]
    if stem == text:
        return stem
    short_hash = hashlib.sha256(ascii(text).encode()).hexdigest()[:6]
    return f"{stem or 'x'}-{short_hash}"


def fold(name: str) -> str:
    """Drop case, spaces, punctuation and a unit in brackets: "Adj. Close ($)" gives "adjclose"."""
    if name.isascii() and name.isalnum():  # a fast path for the commonest case
        return name.lower()
    bare = re.sub(r"(?<=\w)\s*[(\[].*[)\]]\s*$", "", unicodedata.normalize("NFKC", name))
    return re.sub(r"[\W_]", "", bare.casefold())


def words(text: str) -> tuple[str, ...]:
    return tuple(text.split())


def counted(count: int, noun: str) -> str:
    """Return a count with its noun, such as "1 row" or "1,200 rows"."""
    return f"1 {noun}" if count == 1 else f"{count:,} {noun}s"


def for_people(number: float, digits: int = 6) -> str:
    """Return a number such as 33,855,900 or 0.00125, with all its whole digits.

    Decimals are shown up to `digits` significant ones. Only an extreme size gets an exponent.
    """
    if not _SMALLEST_PLAIN <= abs(number) < _LARGEST_PLAIN:
        return f"{number:.{digits}g}"
    decimals = max(digits - 1 - math.floor(math.log10(abs(number))), 0)
    text = f"{number:,.{decimals}f}"
    return text.rstrip("0").rstrip(".") if decimals else text


def listed(items: Iterable[object], most: int = 12) -> str:
    """Join the first `most` items with commas, and say how many more there are."""
    names = [str(item) for item in items]
    shown = ", ".join(names[:most])
    if len(names) > most:
        return f"{shown} and {len(names) - most:,} more"
    return shown
