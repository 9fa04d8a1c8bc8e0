"""Minima in 70-digit arithmetic, and hard inputs to try them on."""

import mpmath as mp
import numpy as np

mp.mp.dps = 70


def _terms(y, points, weights):
    offsets = [x - y for x in points]
    return [(e, mp.norm(e), xi) for e, xi in zip(offsets, weights, strict=True)]


def _exact(points, weights):
    weights = np.ones(len(points)) if weights is None else weights
    return [mp.matrix(list(map(float, x))) for x in points], [mp.mpf(float(w)) for w in weights]


def exact_cost(y, points, q, weights=None):
    terms = _terms(mp.matrix(list(y)), *_exact(points, weights))
    return sum(xi * distance**q for _, distance, xi in terms)


def exact_minimum(points, q, weights, guess):
    """Return the minimum, and whether it is a data point.

    The guess only saves time: the result has passed a test of optimality, or this raises.
    """
    x, w = _exact(points, weights)
    q, y, zero = mp.mpf(q), mp.matrix(list(map(float, guess))), mp.zeros(len(guess), 1)
    nearest = min(x, key=lambda point: mp.norm(point - y))
    terms = _terms(nearest, x, w)
    held = sum(xi for _, distance, xi in terms if distance == 0)
    pull = sum((xi * r ** (q - 2) * e for e, r, xi in terms if r), zero)
    if q == 1 and mp.norm(pull) <= held:
        return nearest, True
    unit = min((r for _, r, _ in terms if r), default=1)
    farthest = (mp.norm(pull) / held) ** (1 / (q - 1)) if q > 1 else mp.inf
    if farthest < 1e-25 * unit:
        return nearest, False
    if mp.norm(y - nearest) < 1e-9 * unit + 1e-14 * mp.norm(y):
        first = min(farthest, 1e-14 * unit) if q > 1 else (1 - held / mp.norm(pull)) * unit / len(x)
        y = nearest + pull / mp.norm(pull) * first

    def cost(at):
        return sum(xi * r**q for _, r, xi in _terms(at, x, w))

    for _ in range(80):
        terms = _terms(y, x, w)
        pull = sum((xi * r ** (q - 2) * e for e, r, xi in terms), zero)
        hessian = sum(
            (xi * r ** (q - 2) * (mp.eye(len(y)) - (2 - q) * e * e.T / r**2) for e, r, xi in terms),
            mp.zeros(len(y)),
        )
        step = mp.lu_solve(hessian, pull)
        if mp.norm(step) < 1e-12 * min(r for _, r, _ in terms):
            return y + step, False
        while cost(y + step) > cost(y):
            step /= 2
        y += step
    raise AssertionError("the reference did not converge")


def relative_error(point, points, minimum):
    """The largest error beyond four units in the last place, over the median distance."""
    distance = np.median([mp.norm(mp.matrix(list(map(float, x))) - minimum) for x in points])
    beyond = max(
        abs(float(ours) - true) - 4 * np.spacing(abs(float(true)))
        for ours, true in zip(point, minimum, strict=True)
    )
    return 0.0 if beyond <= 0 else float(beyond / distance) if distance else np.inf


def _rotated(rng, x):
    return x @ np.linalg.qr(rng.normal(size=(x.shape[1],) * 2))[0]


def _thin(rng, x):
    x[:, 1:] *= 10 ** rng.uniform(-5, -1)
    return _rotated(rng, x), None


def _near_duplicates(rng, x):
    copies = x[0] + rng.normal(size=(rng.integers(1, 5), x.shape[1])) * 10 ** rng.uniform(-15, -6)
    return np.vstack([x, copies]), None


def _balanced(rng, x):
    offsets = x[1:] - x[0]
    pull = np.linalg.norm((offsets.T / np.linalg.norm(offsets, axis=1)).sum(axis=1))
    weights = np.ones(len(x))
    weights[0] = pull * (1 + rng.choice([-1, 1]) * 10 ** rng.uniform(-15, -2))
    return x, weights


def _outliers(rng, x):
    x[-1] *= 10 ** rng.uniform(3, 15)
    return (np.vstack([x, -x[-1]]) if rng.random() < 0.3 else x), None


def _two_clusters(rng, x):
    x[: len(x) // 2] += 10 ** rng.uniform(1, 5)
    return x, None


KINDS = {
    "plain": lambda rng, x: (x, None),
    "almost on a line": _thin,
    "near duplicates": _near_duplicates,
    "repeated points": lambda rng, x: (np.vstack([x, x[rng.integers(0, 2, size=4)]]), None),
    "a weight at the balance": _balanced,
    "weights over twelve orders": lambda rng, x: (x, 10.0 ** rng.integers(-6, 7, size=len(x))),
    "far outliers": _outliers,
    "two far clusters": _two_clusters,
    "map coordinates": lambda rng, x: (x + rng.uniform(1e5, 1e7, size=x.shape[1]), None),
    "extreme scale": lambda rng, x: (x * 10 ** rng.uniform(-150, 150), None),
    "small integers": lambda rng, x: (
        np.vstack([x.round(), np.eye(x.shape[1]) * 4, -np.ones(x.shape[1])]),
        None,
    ),
}


def hard_input(kind, seed):
    """Points, q, weights and a start of one kind."""
    rng = np.random.default_rng([seed, *kind.encode()])
    points, weights = KINDS[kind](rng, rng.normal(size=(rng.integers(3, 10), rng.integers(2, 5))))
    q = rng.choice(
        [1, 1, 1, 1 + 10 ** rng.uniform(-9, -1), rng.uniform(1, 1.2), rng.uniform(1, 2), 2]
    )
    some = points[rng.integers(len(points))]
    start = [None, some, some * (1 + 1e-13), some * 1e15][rng.integers(4)]
    return points, float(q), weights, start
