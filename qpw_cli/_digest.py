"""Fingerprints of the package's own source, for caches that must not outlive it."""

import hashlib
from functools import cache

from qpw_cli._resources import PACKAGE


@cache
def source_digest(*patterns: str) -> str:
    """A SHA-256 over the package's files that match the patterns, by default all its source."""
    digest = hashlib.sha256()
    for path in sorted(path for glob in patterns or ["**/*.py"] for path in PACKAGE.glob(glob)):
        # Line endings aside, so that a Windows client and a Linux worker agree.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
