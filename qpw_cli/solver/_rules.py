"""The methods, and the rules by which the paper's two iterate."""

from typing import Literal, NamedTuple

Method = Literal["certified", "qpwaws", "qpwa"]
Conventions = Literal["tables", "printed"]

# The settings behind the paper's tables.
PAPER_TOL = 1e-9
RHO = 0.1
MAX_ITERATIONS = 200

CERTIFIED_TOL = 1e-11  # a tenth of the error that is guaranteed, as a margin for the estimate


class Rules(NamedTuple):
    """One variant of Algorithm 1. docs/method.md sets the conventions side by side."""

    escapes: bool  # qPWAWS does, qPWA does not
    printed: bool  # the step test and the escape as printed, not as the tables were computed
    radius: float  # y is on a data point when nearer than this, or exactly on it
    relative: bool  # the step test is relative to ‖y‖
    tol: float
    rho: float
    max_iter: int
