"""Find and check the columns of rotations: a quaternion, or a matrix by rows."""

from qpw_cli._arrays import Floats, Ints
from qpw_cli._errors import InputError
from qpw_cli._text import counted, listed
from qpw_cli.data.points._names import matrices_named, quaternion_part, quaternions_named
from qpw_cli.data.points._point_table import PointTable
from qpw_cli.data.tables._table import Column

_MAX_POSE_COLUMNS = 13  # a matrix, a position and a time


def named_rotation(table: PointTable, columns: list[Column]) -> list[Column]:
    """Return the columns whose names make a rotation, if any do. Raise if several sets do."""
    rotations = quaternions_named(columns) or matrices_named(columns)
    if len(rotations) > 1:
        choices = " or ".join(",".join(column.name for column in each) for each in rotations[:2])
        raise InputError(
            f"{table.source} has {len(rotations)} rotations in each row. Choose one with "
            f"--columns, such as {choices}."
        )
    return rotations[0] if rotations else []


def require_rotation_columns(table: PointTable, columns: list[Column]) -> None:
    if len(columns) not in (4, 9):
        raise InputError(
            f"{table.source} has {counted(len(columns), 'coordinate')} "
            f"({listed(column.label for column in columns)}), but a rotation has 4 as a quaternion "
            "or 9 as a matrix. Name them with --columns. Convert Euler angles or rotation vectors "
            "first, as with SciPy's Rotation."
        )


def is_scalar_first(columns: list[Column]) -> bool:
    part = quaternion_part(columns[0])
    return len(columns) == 4 and part is not None and part[1] == "w"


def warn_of_rotations(table: PointTable, columns: list[Column]) -> None:
    # A wide table, with names such as c1 to c99, has those of a matrix among them by chance.
    if len(columns) <= _MAX_POSE_COLUMNS and (matrices := matrices_named(columns)):
        matrix = matrices[0]
        table.warnings.append(
            f"{matrix[0].label} to {matrix[-1].label} look like a matrix, but distance here is "
            "Euclidean. For rotations, pass --space rotations to qpw solve."
        )
    for quaternion in quaternions_named(columns)[:1]:
        table.warnings.append(
            f"{listed(column.label for column in quaternion)} look like a quaternion, but distance "
            "here is Euclidean, so a quaternion and its negative are far apart. For rotations, "
            "pass --space rotations to qpw solve."
        )


def check_rotations(table: PointTable, coordinates: Floats, rows: Ints) -> None:
    """Raise InputError for the first row that is no rotation. `rows` are the file's numbers."""
    from qpw_cli.solver.spaces._rotations import find_bad_rotation  # slow to import

    if fault := find_bad_rotation(coordinates):
        index, problem = fault
        raise InputError(f"{table.source}, row {rows[index]} {problem}")
