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

# Off the Euclidean plane, a solve aims for a gap of this many times `tol`, so 1e-9 by default.
# Rounding keeps it from proving a gap below the second number.
TARGET_GAP_PER_TOL, LEAST_TARGET_GAP = 100, 1e-11


class Rules(NamedTuple):
    """One variant of Algorithm 1. docs/method.md compares the two sets of conventions."""

    escapes: bool  # whether to step off a data point, as qPWAWS does and qPWA does not
    printed: bool  # whether the step test and the escape follow the printed text, not the tables
    radius: float  # y counts as on a data point when it is nearer than this
    relative: bool  # whether the step test is relative to ‖y‖, rather than absolute
    tol: float  # the tolerance of the stopping test
    rho: float  # the factor by which an escape's line search shortens its step
    max_iter: int  # the maximum number of updates of y
