"""Walk forward: in each block of periods, follow the strategy that had earned most before it."""

from collections.abc import Sequence
from typing import NamedTuple, Self

import numpy as np

from qpw_cli._arrays import Floats
from qpw_cli.portfolio._performance import ROUNDING_OF_LOG_WEALTH, Ledger, keep_ledger


class Trial(NamedTuple):
    """What walking forward needs of one strategy's run. All its weights would be far larger."""

    gross: Floats  # as in its `Ledger`
    traded: Floats
    opening_weights: Floats  # those of every period of the first block
    first_weights: Floats  # those of the first period of each later block
    last_weights: Floats  # those of the last period of each later block

    @classmethod
    def of(cls, weights: Floats, relatives: Floats, refit: int) -> Self:
        """Return the trial of holding ``weights[t]`` during period t, for blocks of `refit`."""
        periods = len(relatives)
        ledger, refit = keep_ledger(weights, relatives), min(refit, periods)
        last_rows = np.minimum(np.arange(refit, periods, refit) + refit, periods) - 1
        return cls(
            ledger.gross,
            ledger.traded,
            opening_weights=weights[:refit].copy(),
            first_weights=weights[refit:periods:refit].copy(),
            last_weights=weights[last_rows],
        )

    @property
    def ledger(self) -> Ledger:
        return Ledger(self.gross, self.traded)


def walk_forward(
    trials: Sequence[Trial], relatives: Floats, fee: float
) -> tuple[Ledger, dict[int, int]]:
    """Return the ledger, and for the first row of each later block the trial that it follows.

    The first block holds the mean of the strategies' weights. Of strategies that are level, the
    first is followed.
    """
    opening_weights = np.mean([trial.opening_weights for trial in trials], axis=0)
    refit = len(opening_weights)
    opening = keep_ledger(opening_weights, relatives[:refit])
    gross, traded = [opening.gross], [opening.traded]
    log_wealth = np.cumsum(np.log([trial.ledger.growth(fee) for trial in trials]), axis=1)

    followed, held = {}, opening_weights[-1]
    for block, start in enumerate(range(refit, len(relatives), refit)):
        so_far = log_wealth[:, start - 1]
        followed[start] = int(np.argmax(so_far >= so_far.max() - ROUNDING_OF_LOG_WEALTH))
        leader = trials[followed[start]]
        # The block's first trade starts from what was held, which may be another strategy's.
        drifted = held * relatives[start - 1] / held.dot(relatives[start - 1])
        switch = np.abs(leader.first_weights[block] - drifted).sum()
        gross.append(leader.gross[start : start + refit])
        traded.append(np.append(switch, leader.traded[start + 1 : start + refit]))
        held = leader.last_weights[block]
    return Ledger(np.concatenate(gross), np.concatenate(traded)), followed
