"""Evidence beside a price: a previous close, a return, an adjusted close or a factor.

Read in the right way, such a column gives each row's relative. It counts where those equal the
price's own on most rows, and differ only on lone ones, as at a split or a dividend.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property
from typing import Literal, NamedTuple

import numpy as np

from qpw_cli._arrays import Bools, Floats, Ints
from qpw_cli.data.markets._statistics import logs, median

Role = Literal["previous close", "return", "adjusted close", "factor"]

_FEWEST_ROWS = 5  # fewer can neither confirm nor refute a column
_SAMPLE = 2000  # rows, on which a wrong reading is dropped early
_DECISIVE = 25  # a gain in squared standard deviations, as from removing a move of five


class Restated(NamedTuple):
    role: Role
    relatives: Floats  # NaN where the price's own ratio stands
    rejected: Bools  # the rows that differ from the price, and are not believed
    proven: bool  # the numbers alone show that the column has this role
    splits: bool  # it changes a move by as much as a split does


def _rounding(x: Floats) -> float:
    """Half a unit of the last decimal that the numbers have."""
    x = x[np.isfinite(x)][:_SAMPLE]
    return 0.5 * 10.0 ** -next(
        (n for n in range(12) if (np.abs(x.round(n) - x) <= 1e-13 * np.abs(x)).all()), 12
    )


@dataclass(frozen=True)
class Prices:
    """Quoted prices, by asset and then by date."""

    values: Floats
    assets: Ints

    def before(self, x: Floats) -> Floats:
        """Each row's predecessor, and NaN in an asset's first row."""
        return np.where(np.diff(self.assets, prepend=-1) == 0, np.roll(x, 1), np.nan)

    @cached_property
    def ratios(self) -> Floats:
        return self.values / self.before(self.values)

    @cached_property
    def spread(self) -> float:
        """The standard deviation of a move, which a few splits do not inflate."""
        moves = np.abs(logs(self.ratios[:100_000]))
        return 1.5 * float(np.nan_to_num(median(moves[moves > 0]), nan=0.01))

    def readings(self, x: Floats) -> Iterator[tuple[Role, Floats, Floats | float]]:
        """The relatives that a column may stand for, each with the error that rounding allows."""
        own, unit = 2.1 * _rounding(self.values) / self.before(self.values), 1.05 * _rounding(x)
        yield "previous close", self.values / x, own + unit / x
        for relatives, error in ((1 + x, unit), (1 + x / 100, unit / 100), (np.exp(x), unit)):
            yield "return", relatives, own + error
        yield "adjusted close", x / self.before(x), own + 2 * unit / x
        # A factor may run on or mark one day alone, and may multiply or divide.
        for change in (x / self.before(x), np.where(x > 0, x, 1)):
            for relatives in (self.ratios * change, self.ratios / change):
                yield "factor", relatives, 0

    def differs(self, relatives: Floats, error: Floats | float) -> Bools:
        return np.asarray(np.abs(relatives / self.ratios - 1) > error + 1e-6)


@np.errstate(all="ignore")
def restate(prices: Prices, x: Floats, named: Role | None) -> Restated | None:
    """The best reading of a column, in the role that its name gives or else in any."""
    head, best, most = Prices(prices.values[:_SAMPLE], prices.assets[:_SAMPLE]), None, -np.inf
    hopeful = [
        (role == named or (not named and np.mean(head.differs(relatives, error)) < 0.4))
        for role, relatives, error in head.readings(x[:_SAMPLE])
    ]
    for hope, (role, relatives, error) in zip(
        hopeful, prices.readings(x) if any(hopeful) else (), strict=False
    ):
        if hope:
            found, merit = _judge(prices, role, relatives, error, x)
            best, most = (found, merit) if merit > most else (best, most)
    return best


def _judge(
    prices: Prices, role: Role, relatives: Floats, error: Floats | float, x: Floats
) -> tuple[Restated, float]:
    """The reading, and its merit beside others of the same column."""
    differs, moves = prices.differs(relatives, error), (logs(prices.ratios), logs(relatives))
    compared = ~np.isnan(moves[0] + relatives) & (np.abs(moves[0]) > error)
    gains = np.where(
        differs, np.nan_to_num((moves[0] ** 2 - moves[1] ** 2) / prices.spread**2, nan=-np.inf), 0
    )
    # Three rows running are no corporate action: the columns are on different bases, or unrelated.
    running = differs[2:] & differs[1:-1] & differs[:-2] & (prices.assets[2:] == prices.assets[:-2])
    rejected = differs & (np.isin(prices.assets, prices.assets[2:][running]) | (gains < -_DECISIVE))
    if role == "previous close" and compared.sum() < _FEWEST_ROWS:
        rejected &= ~(relatives > 0)
    used = differs & ~rejected
    if role == "factor" and median(x) > 1e4:  # a count of shares, which buy-backs change too
        used &= gains > _DECISIVE
    decisive = gains[used].sum() > _DECISIVE
    # Dividends only ever add to a return. A change the other way must be a reverse split.
    like_actions = ((moves[1] > moves[0]) | (gains > 2 * _DECISIVE))[used].all()
    agreeing = (compared & ~differs).sum()
    agrees = agreeing >= max(_FEWEST_ROWS, compared.sum() / 2) and not running.any()
    if role == "factor":
        proven = agrees and decisive and not rejected.any()
    elif role == "adjusted close":  # unlike a market value, it lies near the price
        proven = agrees and like_actions and (decisive or (abs(logs(x / prices.values)) < 1).any())
    else:
        proven = agrees and like_actions
    # These two are better than the price's own ratio on every row, having been rounded less or
    # being the exchange's own.
    everywhere = role == "previous close" or (role == "adjusted close" and used.any())
    trusted = (
        ~np.isin(prices.assets, prices.assets[2:][running]) & ~rejected if everywhere else used
    )
    merit = (
        1e6 * proven
        - 1e3 * rejected.sum()
        - 200 * differs.sum()
        + np.clip(gains[used].sum(), -1e2, 1e2)
        + 9 * like_actions
    )
    return Restated(
        role,
        np.where(trusted & (relatives > 0), relatives, np.nan),
        rejected,
        bool(proven),
        bool((np.abs(moves[1] - moves[0])[used] > 0.15).any()),
    ), float(merit)
