"""Fingerprints of the package's own source, for caches that must not outlive it."""

import hashlib
from functools import cache

from qpw_cli._resources import PACKAGE


@cache
def source_digest(subpackage: str = "") -> str:
    """A SHA-256 over every source file of the package, or of one subpackage."""
    digest = hashlib.sha256()
    for path in sorted((PACKAGE / subpackage).rglob("*.py")):
        # Line endings aside, so that a Windows client and a Linux worker agree.
        digest.update(path.read_bytes().replace(b"\r\n", b"\n"))
    return digest.hexdigest()
