"""The rules by which the paper's methods iterate and stop."""

from typing import Literal, NamedTuple

Conventions = Literal["tables", "printed"]

# The settings with which the paper's tables were computed.
PAPER_TOL = 1e-9
RHO = 0.1
MAX_ITERATIONS = 200
TABLES_RADIUS = 1e-15

# The printed algorithm has the radius 0, but the square of a distance below this may underflow.
PRINTED_RADIUS = 1e-150
# Limits an escape's line search when rho is close to 1. At rho = 0.1 it ends within 330 trials.
MAX_TRIALS = 10_000
CERTIFIED_TOL = 1e-11
GUARANTEED_ERROR = 10  # times `tol`. The margin allows for errors that are only estimated


class Rules(NamedTuple):
    """One variant of Algorithm 1. docs/method.md compares the two sets of conventions."""

    escapes: bool  # whether to step off a data point, as qPWAWS does and qPWA does not
    printed: bool  # whether the step test and the escape follow the printed text, not the tables
    radius: float  # y counts as on a data point when it is nearer than this
    relative: bool  # whether the step test is relative to ‖y‖, rather than absolute
    tol: float  # the tolerance of the stopping test
    rho: float  # the factor by which an escape's line search shortens its step
    max_iter: int  # the maximum number of updates of y
