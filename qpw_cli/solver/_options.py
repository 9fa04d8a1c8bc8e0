"""A method and its controls, checked, with the defaults filled in."""

from dataclasses import dataclass
from typing import Self, get_args

from qpw_cli._errors import one_of
from qpw_cli.solver._inputs import as_count, as_fraction
from qpw_cli.solver._rules import (
    CERTIFIED_TOL,
    MAX_ITERATIONS,
    PAPER_TOL,
    RHO,
    Conventions,
    Method,
    Rules,
)


@dataclass(frozen=True)
class Options:
    method: Method
    conventions: Conventions
    tol: float
    rho: float
    max_iter: int

    @classmethod
    def checked(
        cls,
        method: Method,
        conventions: Conventions = "tables",
        tol: float | None = None,
        rho: float = RHO,
        max_iter: int | None = None,
    ) -> Self:
        one_of("method", method, get_args(Method))
        one_of("conventions", conventions, get_args(Conventions))
        default_tol = CERTIFIED_TOL if method == "certified" else PAPER_TOL
        return cls(
            method,
            conventions,
            default_tol if tol is None else as_fraction("tol", tol),
            as_fraction("rho", rho),
            MAX_ITERATIONS if max_iter is None else as_count("max_iter", max_iter),
        )

    def rules(self) -> Rules:
        """The rules of one of the paper's methods."""
        printed = self.conventions == "printed"
        return Rules(
            escapes=self.method == "qpwaws",
            printed=printed,
            radius=0.0 if printed else 1e-15,
            relative=True,
            tol=self.tol,
            rho=self.rho,
            max_iter=self.max_iter,
        )
