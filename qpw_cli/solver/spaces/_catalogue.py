"""The spaces by name. An entry point turns its arguments `space` and `p` into one of them."""

from collections.abc import Callable
from numbers import Real

from qpw_cli._errors import InputError, one_of
from qpw_cli.solver._inputs import Unstated
from qpw_cli.solver.methods._method import Method
from qpw_cli.solver.spaces._globe import Globe
from qpw_cli.solver.spaces._plane import Plane
from qpw_cli.solver.spaces._rotations import Rotations
from qpw_cli.solver.spaces._space import Space

SPACES: dict[str, Callable[[], Space]] = {"plane": Plane, "globe": Globe, "rotations": Rotations}
DEFAULT_SPACE = Unstated("plane")


def as_space(
    name: str = DEFAULT_SPACE, p: object = 2, *, q: float = 1, method: Method | None = None
) -> Space:
    """Return the space, or raise `InputError` if it is not offered with this p, q and method."""
    if isinstance(p, bool) or not isinstance(p, Real) or not 1 <= float(p) <= 2:
        raise InputError(f"p must be a number from 1 to 2, not {p!r}.")
    space = SPACES[one_of("space", name, tuple(SPACES))]().with_norm(float(p))
    if q > space.p:
        raise InputError(
            f"q is {q:.12g} and p is {space.p:.12g}, but only 1 ≤ q ≤ p ≤ 2 is offered. Give a q "
            f"of at most {space.p:.12g}."
        )
    if method is not None:
        space.check_method(method)
    space.is_stated = not isinstance(name, Unstated)
    return space


def spaces_with_sites() -> tuple[str, ...]:
    """Return the names of the spaces in which `locate` works."""
    return tuple(name for name, new in SPACES.items() if new().offers_sites)
