"""Read NumPy arrays, MAT-files and Parquet."""

import io
import re
import warnings
from collections.abc import Iterator, Mapping, Sequence
from contextlib import contextmanager
from math import prod
from typing import Any

import numpy as np
import pyarrow as pa
from numpy.typing import NDArray

from qpw_cli._errors import InputError, suggest
from qpw_cli._text import listed
from qpw_cli.data.tables._limits import check_bytes, check_cells, quoted
from qpw_cli.data.tables._table import TEXT, Column, Table

_REAL = "iuf"
_MATLAB_REAL = re.compile(r"double|single|u?int\d+")


@contextmanager
def unpacking(source: str, form: str) -> Iterator[None]:
    """Turn whatever a library raises on a damaged file into one message."""
    try:
        with warnings.catch_warnings(action="ignore"):
            yield
    except (InputError, KeyboardInterrupt, SystemExit):
        raise
    except BaseException as error:  # A panic in the workbook reader is no Exception.
        raise InputError(
            f"{source} cannot be read as {form}: {quoted(str(error) or type(error).__name__)}. "
            "It may be damaged or cut short. Save it again, or as CSV."
        ) from error


def read_npy(content: bytes, source: str) -> Table:
    """A vector, a matrix or an array of records."""
    if b"|O" in content[: content.find(b"}")]:
        raise InputError(
            f"{source} holds pickled Python objects, which are unsafe to load. "
            "Save an array of numbers: numpy.save(path, array.astype(float))."
        )
    with unpacking(source, "a NumPy array"):
        array = np.load(io.BytesIO(content), allow_pickle=False)
        if names := array.dtype.names:
            return _of_columns([array[name] for name in names], [list(names)], source, "NumPy")
    return _of_matrix(array, source, "NumPy")


def read_mat(content: bytes, source: str, variable: str | None) -> Table:
    """The one matrix of a MAT-file, or the one that is named."""
    stream = io.BytesIO(content)
    with unpacking(source, "a MAT-file"):
        # The signature decides, since the version in the header is not always true.
        if b"\x89HDF" in (content[:4], content[512:516]):
            import h5py

            with h5py.File(stream) as file:
                shapes = {
                    name: item.shape
                    for name, item in file.items()
                    if isinstance(item, h5py.Dataset) and _is_real(item)
                }
                name = _choose(shapes, variable, source)
                # MATLAB stores by column, so HDF5 shows its matrices transposed.
                matrix = file[name][()].T if content.startswith(b"MATLAB") else file[name][()]
        else:
            from scipy.io import loadmat, whosmat

            found = whosmat(stream)
            shapes = {name: shape for name, shape, kind in found if _MATLAB_REAL.fullmatch(kind)}
            name = _choose(shapes, variable, source)
            matrix = loadmat(stream, variable_names=[name])[name]
    return _of_matrix(matrix, source, f"MAT-file, variable '{name}'")


def _is_real(dataset: Any) -> bool:
    declared = np.bytes_(dataset.attrs.get("MATLAB_class", b"double")).decode()
    return bool(_MATLAB_REAL.fullmatch(declared)) and "MATLAB_empty" not in dataset.attrs


def _choose(shapes: Mapping[str, Sequence[int]], variable: str | None, source: str) -> str:
    if not shapes:
        raise InputError(f"{source} holds no matrix of numbers. Save one in it, or use CSV.")
    if variable is None:
        matrices = [name for name, shape in shapes.items() if prod(shape) > 1] or list(shapes)
        if len(matrices) > 1:
            raise InputError(
                f"{source} holds several matrices: {listed(matrices)}. Name one with --sheet."
            )
        variable = matrices[0]
    if variable not in shapes:
        raise InputError(f"{source} has no matrix '{variable}'. {suggest(variable, shapes)}")
    check_cells(prod(shapes[variable]), source)
    return variable


def read_parquet(content: bytes, source: str) -> Table:
    """A Parquet table, with the index and the header levels that pandas saved in it."""
    try:
        from pyarrow.parquet import ParquetFile
    except ImportError:
        raise InputError(
            f"{source} is Parquet, which this pyarrow lacks. Run `pip install pyarrow`."
        ) from None
    import pandas as pd

    with unpacking(source, "Parquet"):
        file = ParquetFile(io.BytesIO(content))
        about = file.metadata
        check_cells(about.num_rows * about.num_columns, source)
        groups = map(about.row_group, range(about.num_row_groups))
        check_bytes(sum(group.total_byte_size for group in groups), source)
        frame = file.read(use_threads=False).to_pandas(use_threads=False)
        if not isinstance(frame.index, pd.RangeIndex):
            frame = frame.reset_index()
        levels = range(frame.columns.nlevels)
        headers = [list(map(str, frame.columns.get_level_values(level))) for level in levels]
        arrays = [
            cells.to_numpy(float, na_value=np.nan)
            if cells.dtype.kind in _REAL
            else cells.astype(object).where(cells.notna(), "").to_numpy()
            for _, cells in frame.items()
        ]
        return _of_columns(arrays, headers, source, "Parquet")


def _of_matrix(matrix: NDArray[Any], source: str, form: str) -> Table:
    if matrix.ndim not in (1, 2) or matrix.dtype.kind not in _REAL:
        raise InputError(
            f"{source} holds an array of {matrix.dtype} with shape {matrix.shape}. "
            "Save real numbers in rows and columns."
        )
    check_cells(matrix.size, source)
    return _of_columns(list(np.atleast_2d(matrix.T)) if matrix.size else [], [], source, form)


def _of_columns(
    arrays: Sequence[NDArray[Any]], headers: list[list[str]], source: str, form: str
) -> Table:
    if not arrays or not arrays[0].size:
        raise InputError(f"{source} has no rows of numbers. Export the table again.")
    columns = []
    for at, cells in enumerate(arrays):
        name = next((row[at] for row in headers[::-1] if row[at]), "")
        if cells.dtype.kind in _REAL:
            columns.append(
                Column(at + 1, name, pa.array(cells.astype(np.float64).reshape(len(cells))))
            )
        else:
            texts = cells.astype(str) if cells.dtype.kind == "S" else cells
            columns.append(
                Column(at + 1, name, pa.array([str(cell) or None for cell in texts], TEXT))
            )
    return Table(source, form, columns, np.arange(1, len(arrays[0]) + 1), headers)
