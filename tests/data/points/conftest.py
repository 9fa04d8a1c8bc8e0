import warnings

import pytest

from qpw_cli._findings import COMMAND_LINE, issue_warnings, options_of
from qpw_cli.data import read_points


@pytest.fixture
def read(write):
    """Read text, bytes or a path as `qpw solve` does, and give the points and their warnings."""

    def read_as_solve(content, **options):
        path = write(content) if isinstance(content, str | bytes) else content
        with (
            warnings.catch_warnings(record=True, action="always") as caught,
            options_of(COMMAND_LINE),
        ):
            points = read_points(path, **{"offers_globe": True} | options)
            issue_warnings(points.findings)
        return points, " ".join(str(each.message) for each in caught)

    return read_as_solve
