"""What `qpw solve` and `qpw locate` share: their input, and the files that they write."""

import tempfile
from collections.abc import Callable, Iterator, Mapping, Sequence
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from qpw_cli import data, report, solver
from qpw_cli._errors import InputError

if TYPE_CHECKING:
    from matplotlib.figure import Figure

_PLOT_SUFFIXES = (".png", ".pdf", ".svg")

PointFile = Annotated[
    str,
    typer.Argument(
        metavar="FILE",
        help="A table with one point in each row, such as a CSV or Excel file, or a GIS or TSPLIB "
        "file. FILE#NAME picks a sheet or a layer. Use - for standard input.",
    ),
]
AsJson = Annotated[bool, typer.Option("--json", help="Print JSON, at full precision.")]


def check_outputs(
    as_json: bool, as_csv: bool, paths: Mapping[str, Path | None], inputs: Sequence[str | Path]
) -> None:
    """Raise an InputError if outputs clash with each other or with an input.

    `paths` maps each flag that names an output file to its value.
    """
    if as_json and as_csv:
        raise InputError("--json and --csv both go to standard output. Choose one.")
    plot = paths["--plot"]
    if plot and plot.suffix.lower() not in _PLOT_SUFFIXES:
        raise InputError(
            f"--plot cannot be '{plot}'. End its name in one of {', '.join(_PLOT_SUFFIXES)}."
        )
    for flag, path in paths.items():
        if path and plot and flag != "--plot" and path.resolve() == plot.resolve():
            raise InputError(f"{flag} and --plot both name {path}. Give each its own file.")
        for source in (Path(data.split_name(each)[0]) for each in inputs):
            if path and path.exists() and source.exists() and path.samefile(source):
                raise InputError(f"{flag} would overwrite {source}. Name another file.")


def require_drawable(points: "data.Points", space: "solver.Space") -> None:
    if not space.can_be_drawn:
        raise InputError(f"--plot draws points in the plane or on the globe, but not {space.name}.")
    if (count := len(points.columns)) != 2:
        raise InputError(
            f"--plot needs two coordinates, but the points have {count}. "
            "Choose two with --columns, or leave out --plot."
        )


@contextmanager
def atomic_write(flag: str, path: Path) -> Iterator[Path]:
    """Yield a temporary path, and move its file to `path` once the `with` block has written it."""
    try:
        path.parent.mkdir(parents=True, exist_ok=True)
        with tempfile.TemporaryDirectory(dir=path.parent) as staging:
            yield Path(staging, path.name)
            Path(staging, path.name).replace(path)
    except OSError as error:
        raise InputError(
            f"{flag}: cannot write {path}: {error.strerror}. Choose another path."
        ) from None


def save_plot(path: Path, draw: Callable[["Figure"], None]) -> None:
    with atomic_write("--plot", path) as staged:
        report.save_figure(draw, [staged])
