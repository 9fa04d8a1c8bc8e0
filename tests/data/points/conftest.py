import warnings

import pytest

from tests.data.support import read_points


@pytest.fixture
def read(write):
    """Read text, bytes or a path as `qpw solve` does, and give the points and their warnings."""

    def read_as_solve(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        with warnings.catch_warnings(record=True, action="always") as caught:
            points = read_points(path, **{"offers_globe": True} | options)
        return points, " ".join(str(each.message) for each in caught)

    return read_as_solve
