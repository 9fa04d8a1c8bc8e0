"""Checksums of the package's own source, which invalidate caches when the source changes."""

import hashlib
from functools import cache
from pathlib import Path

from qpw_cli._resources import PACKAGE


@cache
def source_digest(*patterns: str) -> str:
    """Return a SHA-256 of the package's files that match the globs, by default all .py files."""
    paths: list[Path] = []
    for pattern in patterns or ["**/*.py"]:
        paths.extend(PACKAGE.glob(pattern))
    digest = hashlib.sha256()
    for path in sorted(paths):
        # Normalise line endings, so that a Windows client and a Linux worker agree.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
