"""The rules by which the paper's methods iterate and stop."""

from typing import Literal, NamedTuple

Conventions = Literal["tables", "printed"]

# The settings behind the paper's tables.
PAPER_TOL = 1e-9
RHO = 0.1
MAX_ITERATIONS = 200
TABLES_RADIUS = 1e-15

PRINTED_RADIUS = 1e-150  # as good as 0: the square of a shorter distance may vanish
# At rho = 0.1 a trial stops moving within 330 reductions. This bounds a rho next to 1.
MAX_TRIALS = 10_000
CERTIFIED_TOL = 1e-11  # a tenth of the error that is guaranteed, as a margin for the estimate


class Rules(NamedTuple):
    """One variant of Algorithm 1. docs/method.md sets the conventions side by side."""

    escapes: bool  # qPWAWS does, qPWA does not
    printed: bool  # the step test and the escape as printed, not as the tables were computed
    radius: float  # y is on a data point when nearer than this
    relative: bool  # the step test is relative to ‖y‖
    tol: float
    rho: float
    max_iter: int
