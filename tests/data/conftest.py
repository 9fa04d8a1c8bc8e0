from pathlib import Path

import pytest


@pytest.fixture
def write():
    """Write text or bytes to a file in the test's own folder, and give its path."""

    def to_file(content, name="table.csv", encoding="utf-8"):
        path = Path(name)
        path.parent.mkdir(exist_ok=True)
        path.write_bytes(content.encode(encoding) if isinstance(content, str) else content)
        return path

    return to_file
