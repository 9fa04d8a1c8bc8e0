"""What a sequence of portfolios earns, and the two baselines."""

from dataclasses import dataclass

import numpy as np

from qpw_cli._arrays import Floats


@dataclass(frozen=True)
class Ledger:
    """One entry a period."""

    gross: Floats  # bₜ · rₜ
    traded: Floats  # ‖bₜ − b̂ₜ₋₁‖₁, where b̂ is the portfolio as prices left it, and b̂₀ = 0

    def growth(self, fee: float) -> Floats:
        """The factor on wealth. `fee` is for a sale and a purchase, so each side pays half."""
        return self.gross * (1 - fee / 2 * self.traded)


def keep_ledger(weights: Floats, relatives: Floats) -> Ledger:
    """The ledger of holding ``weights[t]`` during period t."""
    weights = weights[: len(relatives)]
    # Over the weights' own sum, which rounding leaves off 1, so that flat prices earn exactly 0.
    change = weights * relatives
    earned = change.sum(axis=1)
    change /= earned[:, np.newaxis]
    change[:-1] -= weights[1:]
    traded = np.concatenate([[1.0], np.abs(change, out=change)[:-1].sum(axis=1)])
    return Ledger(earned / weights.sum(axis=1), traded)


def rebalanced(relatives: Floats) -> Ledger:
    """Return to equal weights every period."""
    return keep_ledger(np.full(relatives.shape, 1 / relatives.shape[1]), relatives)


def buy_and_hold(relatives: Floats) -> Ledger:
    """Buy equal weights once."""
    logs = np.log(relatives)
    before = np.cumsum(logs, axis=0) - logs
    values = np.exp(before - before.max(axis=1, keepdims=True))
    traded = np.zeros(len(relatives))
    traded[0] = 1
    return Ledger((values * relatives).sum(axis=1) / values.sum(axis=1), traded)
