"""The notation FILE#NAME, which picks a sheet, a variable or a layer of a file."""

import os
from pathlib import Path


def split_name(text: str | os.PathLike[str], base: Path = Path()) -> tuple[str, str | None]:
    """Return the file and the name, or None. A file that has the whole text as its name wins.

    A relative path starts from `base`.
    """

    def exists(path: str) -> bool:  # Unlike Path's, these functions take any text.
        return os.path.exists(base / os.path.expanduser(path))  # noqa: PTH110, PTH111

    whole = os.fspath(text)
    if not exists(whole):
        for position in reversed(range(1, len(whole) - 1)):
            if whole[position] == "#" and exists(whole[:position]):
                return whole[:position], whole[position + 1 :]
    return whole, None
