"""What the autoregression predicts from, for every place and past week.

Counts are taken as the fourth root of count + 1, which makes the errors of large and small places alike. The
predictors are in that unit. Those of a week look at no later week, but for the smoothing of the years before it.
"""

import datetime as dt

import numpy as np
from scipy.ndimage import gaussian_filter1d
from scipy.signal import lfilter

from fracepi.arrays import Floats

_YEAR_WEEKS = 365.25 / 7
_YEAR_DISCOUNT = 0.6
"""Each earlier year weighs this much of the year after it."""
_USUAL_NOISE, _MOST_NOISE = 0.09, 0.4
"""Standard deviations of a week's log count, beside that of a Poisson count."""
_HALF_TRUSTED_NOISE = 0.18
"""A count with this much noise is as much noise as signal."""
_FASTEST_CHANGE = np.log(3) / 4
"""Of the pooled log root. A week that more than triples the counts says no more about the next than one that does."""


def to_root(counts: Floats) -> Floats:
    return np.asarray((counts + 1) ** 0.25)


def from_root(roots: Floats) -> Floats:
    return np.asarray(np.maximum(roots, 1) ** 4 - 1)


class Predictors:
    """`counts` is [place, week], with NaN where unknown. Every place has some count, and so has the first week.

    The last week ends on `last`.
    """

    def __init__(self, counts: Floats, last: dt.date) -> None:
        self.known = ~np.isnan(counts)
        between = _interpolated(to_root(counts), beyond=np.nan)
        # Between equal weights, which would let the smallest places' noise in, and the plain sum.
        sizes = np.nanmean(between**4, axis=1)
        weights = sizes**-0.5 / np.mean(sizes**-0.5)
        shares = weights * sizes / (weights @ sizes)
        self.pooled_share = float(1 - shares @ shares)
        """0 for one place, and nearly 1 for many."""
        self._pooled = _pooled_log_root(between**4, weights)
        self.roots = np.maximum(np.exp(_interpolated(np.log(between) - self._pooled) + self._pooled), 1)
        """With the unknown weeks filled in."""
        self.noise = _noise(counts, self.roots**4)
        """The variance of each log count about the epidemic behind it."""
        self._trust = 1 / (1 + 1 / (1 / self.noise).sum(axis=0) / _HALF_TRUSTED_NOISE**2)
        self._pooled_changes = np.clip(_changes(self._pooled), -_FASTEST_CHANGE, _FASTEST_CHANGE)
        self.growth = np.average(self._pooled_changes[:3], axis=0, weights=[3, 2, 1]) * np.sqrt(self._trust)
        """Of the pooled log root, in a week."""
        self._seasons = gaussian_filter1d(self._pooled, 1.5, mode="nearest")
        bumps = self._pooled - gaussian_filter1d(self._pooled, 3, mode="nearest")
        self._year_ends = bumps * _near_the_year_end(last, len(bumps))
        over_the_year = np.log(self.roots / _earlier(self.roots, 52))
        self._likeness = 1 / (1 + (_trailing_mean(over_the_year, 26) / 0.2) ** 2)
        """1 where the last half year's counts were at the level of a year before, and a half at twice or half that."""
        self._for_any_horizon = self._of_the_recent_weeks()

    def at(self, horizon: int) -> dict[str, Floats]:
        """Each is [place, week]."""
        # A new variant once struck at a year's end, and is not to be expected at each.
        most = 0.03 * np.sqrt(horizon)
        year_end = most * np.tanh(_in_earlier_years(self._year_ends, horizon) * self._trust / most) * self.roots
        return self._for_any_horizon | {
            "season": _in_earlier_years(self._seasons, horizon) * self.roots,
            "year_end": year_end,
            "year_end_if_years_are_alike": year_end * self._likeness,
        }

    def _of_the_recent_weeks(self) -> dict[str, Floats]:
        roots, doubt = self.roots, self.noise / (self.noise + _HALF_TRUSTED_NOISE**2)
        own, pooled = _changes(roots), [change * roots for change in self._pooled_changes]
        share, excess = np.log(roots) - self._pooled, roots - _trailing_mean(roots, 52)
        unexplained = own[0] - self.pooled_share * pooled[0]
        # The growth is that of the last three weeks, so it is set beside the change from two weeks before.
        regularity = _running_correlation(self.growth, _earlier(_in_earlier_years(self._seasons, 1), 2))
        return {
            "change": own[0],
            "change_if_noisy": own[0] * doubt,
            "change_before_if_noisy": own[1] * doubt,
            "older_changes_if_noisy": (own[2] + own[3] / 2) * doubt,
            "sudden_drop": np.minimum(unexplained + roots / 4 * np.sqrt(2 * self.noise), 0),
            "noise": np.minimum(self.noise, 0.06) * roots,
            "pooled_change_if_noisy": pooled[0] * doubt,
            "pooled_change_before_if_noisy": pooled[1] * doubt,
            "older_pooled_changes": pooled[2] + pooled[3] / 2,
            "growth_if_seasons_repeat": self.growth * np.maximum(regularity, 0) * roots,
            "above_the_other_places": (share - _trailing_mean(share, 8)) * roots,
            "above_the_year": np.maximum(excess, 0),
            "below_the_year": np.minimum(excess, 0),
            "below_the_half_year": np.minimum(roots - _trailing_mean(roots, 26), 0),
        }


def _interpolated(rows: Floats, beyond: float | None = None) -> Floats:
    """Across gaps. Before a row's first value and after its last it is `beyond`, or else held at that value."""
    weeks = np.arange(rows.shape[1])
    return np.array([np.interp(weeks, weeks[~np.isnan(row)], row[~np.isnan(row)], beyond, beyond) for row in rows])


def _pooled_log_root(counts: Floats, weights: Floats) -> Floats:
    """Chained from week to week over the places that are known in both, so that one which drops out moves nothing."""
    in_both = ~np.isnan(counts[:, 1:] + counts[:, :-1])
    later, earlier = (weights @ np.where(in_both, each, 0) + 1e-9 for each in (counts[:, 1:], counts[:, :-1]))
    return np.asarray(np.r_[0, np.log(later / earlier).cumsum()] / 4)


def _noise(counts: Floats, filled: Floats) -> Floats:
    """That of a Poisson count, and what the second differences of the last ten weeks or so show beyond it."""
    poisson = 1 / filled
    expected = (poisson[:, 2:] + 4 * poisson[:, 1:-1] + poisson[:, :-2]) / 6
    excess = np.minimum(np.diff(np.log1p(counts), 2) ** 2 / 6 - expected, _MOST_NOISE**2)
    # Small counts say little about the excess.
    weights = ~np.isnan(excess) / (1 + expected / 0.01) ** 2
    total, weight = (
        lfilter([1], [1, -0.9], np.pad(each, ((0, 0), (2, 0)))) for each in (weights * np.nan_to_num(excess), weights)
    )
    return np.asarray(np.maximum((total + 4 * _USUAL_NOISE**2) / (weight + 4), 0.02**2) + poisson)


def _earlier(values: Floats, weeks: int) -> Floats:
    return values[..., np.maximum(np.arange(values.shape[-1]) - weeks, 0)]


def _changes(values: Floats) -> list[Floats]:
    """Into each week, and into the three weeks before it."""
    return [_earlier(values, back) - _earlier(values, back + 1) for back in range(4)]


def _trailing_mean(values: Floats, weeks: int) -> Floats:
    totals = lfilter(np.ones(weeks), [1], values)
    return np.asarray(totals / np.minimum(np.arange(values.shape[-1]) + 1, weeks))


def _in_earlier_years(values: Floats, horizon: int) -> Floats:
    """The mean change over the same weeks, shrunk towards 0 where the years are few."""
    weeks = np.arange(len(values))
    total, weight = np.zeros((2, len(values)))
    for years in range(1, len(values) // 52 + 1):
        then = weeks - years * _YEAR_WEEKS
        discount = (then >= 0) * _YEAR_DISCOUNT**years
        total += discount * (np.interp(then + horizon, weeks, values) - np.interp(then, weeks, values))
        weight += discount
    return np.asarray(total / (weight + 0.3))


def _near_the_year_end(last: dt.date, weeks: int) -> Floats:
    """1 for the weeks that end within three weeks of 28 December, fading to 0 at five."""
    days = (last - dt.date(last.year, 12, 28)).days - 7 * np.arange(weeks)[::-1]
    return np.asarray(np.clip((35 - np.abs((days + 182) % 365.25 - 182)) / 14, 0, 1))


def _running_correlation(first: Floats, second: Floats) -> Floats:
    """About 0, over the last year or so. It is shrunk where either is small."""
    both, *squares = lfilter([1], [1, -0.98], [first * second, first**2, second**2])
    return np.asarray(both / np.sqrt((squares[0] + 1e-3) * (squares[1] + 1e-3)))
