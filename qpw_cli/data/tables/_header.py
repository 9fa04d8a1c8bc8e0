"""Which of the rows above a table's data are its header."""

from qpw_cli._errors import InputError
from qpw_cli.data.tables._cells import Kind
from qpw_cli.data.tables._limits import quoted
from qpw_cli.data.tables._shape import Row, Shape, filled, is_comment

HEADER_ROWS = 4  # groups, assets, fields and units


def find_headers(above: list[Row], shape: Shape, below: list[Row], source: str) -> list[Row]:
    """The rows just above the data that have a cell for each column."""
    headers: list[Row] = []
    for row in reversed(above[-HEADER_ROWS:]):
        cells = _header_cells(row.cells, shape, below)
        if cells is None:
            break
        apart = headers and row.number + 1 < headers[0].number
        if (
            apart
            and _stands_alone(headers[0].cells)
            and len({*filled(cells)}) == len(filled(cells))
        ):
            break
        headers.insert(0, Row(row.number, cells))
    if above and not headers:
        number, cells = above[-1]
        if len(filled(cells)) > 1 and not is_comment(cells) and number + 1 == below[0].number:
            raise ragged_error(source, below[0], f"the header in row {number} has {len(cells)}")
    if headers and shape.width > 1 and not any(filled(cells[1:]) for _, cells in headers):
        is_title = shape.width > 2 or headers[-1].number + 1 < below[0].number
        return [] if is_title else headers
    return headers


def _stands_alone(cells: list[str]) -> bool:
    """Whether a row of the header tells the columns apart without the row above it."""
    names = filled(cells[1:])
    return len(set(names)) == len(names) >= (len(cells) - 1) / 2


def _header_cells(cells: list[str], shape: Shape, below: list[Row]) -> list[str] | None:
    if is_comment(cells) and (cells[0].strip() != "#" or len(cells) > shape.width):
        # NumPy writes its header as a comment.
        first = cells[0].lstrip("#` ")
        cells = [first, *cells[1:]] if first else cells[1:]
        return cells if len(cells) == shape.width > 1 else None
    if (fitted := shape.fit(cells)) is not None:
        return fitted
    # R gives the column of row names no cell in the header.
    counted = all(row.cells[0].strip() == str(at) for at, row in enumerate(below[:3], start=1))
    if len(cells) == shape.width - 1 > 1 and (shape.kinds[0] is not Kind.NUMBER or counted):
        # But a column of whole numbers may be the front half of 1,234.5, split at its comma.
        inner = zip(*(row.cells[1:-1] for row in below[:HEADER_ROWS]), strict=False)
        if not any(all(cell.strip("$- ").isdecimal() for cell in column) for column in inner):
            return ["", *cells]
    return None


def ragged_error(source: str, row: Row, expected: str) -> InputError:
    count = f"{len(row.cells)} cell{'s' * (len(row.cells) != 1)}"
    return InputError(
        f"{source}, row {row.number} has {count} where {expected}: "
        f"{quoted(' | '.join(row.cells))}. Give every row one cell for each column, and put "
        "quotes around a cell that holds the separator."
    )
