"""Moves and dates that are more likely faults than events. They are named, and never repaired.

The limits are set so that the seven named markets, crashes and all, raise no doubt.
"""

from collections.abc import Callable

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli._errors import warn_of_data
from qpw_cli._text import listed
from qpw_cli.data.markets._calendar import label
from qpw_cli.data.tables._dates import Stamps

_AROUND = 10  # periods on each side, which show how calm an asset then was
_SPLITS = np.log([2, 3, 4, 5, 6, 7, 8])
_SHOWN = 4  # places in a warning, however many there are


def _undone(move: Floats, others: Floats) -> Bools:
    """For each move and each count of its `others`, whether those nearly cancel it."""
    move = move[..., np.newaxis]
    return np.asarray(np.abs(move + np.cumsum(others, axis=-1)) < 0.2 * np.abs(move))


def _kinds(moves: Floats, t: Ints, j: Ints) -> list[tuple[str, Bools]]:
    """For each kind of doubt, which of the moves at periods t of assets j it fits."""
    near = t[:, np.newaxis] + np.arange(-_AROUND, _AROUND + 1)
    around = np.where(
        (near >= 0) & (near < len(moves)),
        moves[near.clip(0, len(moves) - 1), j[:, np.newaxis]],
        np.nan,
    )
    move, after = around[:, _AROUND], np.nan_to_num(around[:, _AROUND + 1 : _AROUND + 6])
    size, others = np.abs(move), np.abs(np.delete(around, [_AROUND, _AROUND + 1], axis=1))
    # The two largest are left out, since faults come in pairs. Flat periods are no sign of calm.
    others = np.sort(np.where(others > 0, others, -1), axis=1)[:, :-2]
    usual = np.where(others > 0, others, 0).sum(axis=1) / (others > 0).sum(axis=1)
    before = np.nan_to_num(around[:, _AROUND - 1 : _AROUND - 6 : -1])
    back, came_back = _undone(move, after), _undone(move, before)
    # In a crash the other assets fall too.
    rows, at = np.unique(t, return_inverse=True)
    second = np.sort(np.abs(moves[rows]), axis=1)[:, (moves.shape[1] - 1) // 2][at]
    alone = (second < size / 3) | (moves.shape[1] == 1)

    # A new currency changes every price by one factor, where a crash hits each differently.
    as_one = (
        (np.ptp(moves[rows], axis=1)[at] < 6 * usual) & (size > 0.6) & (size > 15 * usual) & ~alone
    )
    unit = ((size > np.log(8.5)) & ~(size < 5 * usual)) | as_one
    spike = (back[:, 0] & (((size > 0.3) & (size > 6 * usual)) | (size > 25 * usual))) | (
        back.any(axis=1) & (size > 0.8) & (size > 12 * usual)
    )
    ratio = np.abs(size[:, np.newaxis] - _SPLITS).min(axis=1) < np.clip(4 * usual, 0.02, 0.08)
    ratio |= np.abs(move - np.log(2 / 3)) < np.minimum(2 * usual, 0.025)
    split = ratio & (size > 15 * usual) & alone & ~back.any(axis=1) & ~came_back.any(axis=1)
    spike &= alone | (size > 0.8)
    return [
        ("a spike that comes straight back, as a bad quote does", spike & (back[:, 0] | ~unit)),
        (
            "a move so large that the unit may have changed",
            unit & ~(spike & back[:, 0]) & ~came_back[:, 0],
        ),
        ("a move in the ratio of a split that was not adjusted", split & ~unit),
    ]


@np.errstate(all="ignore")
def doubtful_moves(
    relatives: Floats, assets: list[str], when: Callable[[int], str], source: str
) -> list[int]:
    """Warn of spikes, splits and changes of unit. Return the periods that they touch."""
    large = (relatives > 1.1) | (relatives < 1 / 1.1)
    t, j = np.nonzero(large) if large.any() else np.empty((2, 0), np.int64)
    touched: list[int] = []
    for what, fits in _kinds(np.log(relatives), t, j) if len(t) else ():
        if fits.any():
            places = (
                f"{assets[b]} {when(a)} (× {relatives[a, b]:.4g})"
                for a, b in zip(t[fits], j[fits], strict=True)
            )
            warn_of_data(
                f"{source} has {what}: {listed(places, _SHOWN)}. It is read as it stands, and the "
                "strategy may profit by it."
            )
            for a, b in zip(t[fits].tolist(), j[fits], strict=True):
                moves = np.log(relatives[a : a + 6, b])
                ways_back = a + 1 + np.flatnonzero(_undone(moves[0, ...], moves[1:]))
                touched += [a, *ways_back[:1].tolist()]
    return touched


def holes(dates: Stamps, source: str) -> Ints:
    """Warn of long holes and of a change of frequency. Return the rows that end the holes."""
    steps = np.diff(dates) / np.timedelta64(1, "D")
    if len(steps) < 4:
        return np.empty(0, np.int64)
    # No exchange's holiday lasts twenty days.
    ends = 1 + np.flatnonzero(steps > max(20, 2.5 * np.median(steps)))
    if len(ends):
        spans = (f"{label(dates[end - 1])} to {label(dates[end])}" for end in ends)
        warn_of_data(
            f"{source} has no rows from {listed(spans, _SHOWN)}. Each hole counts as one period. "
            "--since or --until can leave it out."
        )
    paces = np.median(steps[: len(steps) // 7 * 7].reshape(-1, 7), axis=1)
    changes = np.flatnonzero(np.abs(np.diff(np.log(paces))) > np.log(3.5))
    if len(changes) and not len(ends):
        at = changes[0]
        warn_of_data(
            f"{source} changes from a row every {paces[at]:.3g} days to one every "
            f"{paces[at + 1]:.3g}, around {label(dates[7 * at + 7])}. Each row counts as one "
            "period. --since or --until can choose one part."
        )
    return ends
