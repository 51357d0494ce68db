"""From counts as they are reported to totals for the weeks that end on one day.

Whole weeks cancel the weekday pattern. A day is filled in where it is missing, negative, or holds a backlog.
"""

import datetime as dt
from dataclasses import dataclass, replace

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.data import anomalies

_LONGEST_GAP = 15
"""In days. The rise of a total over a longer one says too little about any one week."""
_FEWEST_KNOWN_DAYS = 3
_LONGEST_LAG = 10
"""In days. A drop that has lasted longer is taken to be real."""


@dataclass(frozen=True)
class Reports:
    """Each count covers the days after `starts`, up to and including `ends`. Days are ordinals."""

    starts: Integers
    ends: Integers
    counts: Floats

    def until(self, day: int) -> "Reports":
        return self._only(self.ends <= day)

    def after(self, day: int) -> "Reports":
        return self._only(self.ends > day)

    def _only(self, kept: Flags) -> "Reports":
        return Reports(self.starts[kept], self.ends[kept], self.counts[kept])

    def by_day(self, first: int, last: int) -> Floats:
        """Each count shared evenly among its days. NaN where there is none."""
        counts, lengths = self.covering(first, last)
        return counts / lengths

    def covering(self, first: int, last: int) -> tuple[Floats, Integers]:
        """For each day, the count that covers it or NaN, and how many days that count covers."""
        days = np.arange(first, last + 1)
        if not len(self.ends):
            return np.full(len(days), np.nan), np.ones(len(days), dtype=np.int64)
        report = np.minimum(np.searchsorted(self.ends, days), len(self.ends) - 1)
        lengths = (self.ends - self.starts)[report]
        covered = (self.starts[report] < days) & (days <= self.ends[report]) & (lengths <= _LONGEST_GAP)
        return np.where(covered, self.counts[report], np.nan), lengths

    def as_reported(self, last: int, weeks: int) -> Floats:
        """The weeks that end on `last`, oldest first, with nothing mended. NaN unless every day is covered."""
        return _whole_again(self.by_day(last - 7 * weeks + 1, last).reshape(weeks, 7).sum(axis=1))


@dataclass(frozen=True)
class Weeks:
    totals: Floats
    """Oldest first. NaN where too few days are known."""
    filled_share: Floats
    mended: list[dt.date]
    """The days whose reported counts were set aside."""
    low: list[dt.date]
    """The last days, if they look under-reported. They are set aside too."""

    def times(self, factors: Floats | float) -> "Weeks":
        return replace(self, totals=self.totals * factors)


def mended_weeks(reports: Reports, last: int, weeks: int) -> Weeks:
    first = last - 7 * (weeks + 1) + 1
    reported = reports.by_day(first, last)
    known = ~np.isnan(reported)
    doubtful = reported < 0
    doubtful[known] |= anomalies.backlogs(reported[known]) & (reported[known] >= 20) & ~_catches_up(reported)[known]
    # Zeros at the very end, on weekdays that had counts a week before, are reports that have yet to come.
    for back in range(1, 7):
        if reported[-back] != 0:
            break
        doubtful[-back] = reported[-back - 7] >= 20
    low_days = range(last + 1 - _low_days(reports, last), last + 1)
    low = np.arange(first, last + 1) >= low_days.start

    days = np.where(doubtful | low, np.nan, reported).reshape(weeks + 1, 7)
    whole = days[~np.isnan(days).any(axis=1)][-6:]
    pattern = whole.sum(axis=0) + 1
    share = (~np.isnan(days) * pattern).sum(axis=1) / pattern.sum()
    usable = (share >= _FEWEST_KNOWN_DAYS / 7 - 1e-9)[1:]
    totals = np.where(usable, np.nansum(days, axis=1)[1:] / np.maximum(share[1:], 1e-9), np.nan)
    mended = [dt.date.fromordinal(first + day) for day in np.flatnonzero(doubtful).tolist() if day >= 7]
    return Weeks(_whole_again(totals), 1 - share[1:], mended, list(map(dt.date.fromordinal, low_days)))


def _low_days(reports: Reports, last: int) -> int:
    """How many of the last days look under-reported.

    The last report must be under half of what its weekday had in each of the two weeks before, after any decline that
    was under way, and four standard deviations below it. The days before it count while they are two below.
    """
    counts, lengths = reports.covering(last - 69, last)
    rates = np.maximum(counts, 0) / lengths
    if not (rates[-7:] < rates[-14:-7] / 2).any():
        return 0

    def log_ratio(later: Floats, earlier: Floats, days: Integers) -> Floats:
        return np.log((later * days + 1) / (earlier * days + 1))

    changes = log_ratio(rates[7:-7], rates[:-14], lengths[7:-7])
    if len(changes := changes[~np.isnan(changes)]) < 14:
        return 0
    decline = np.exp(min(np.median(changes[-21:]), 0))
    expected = decline * np.fmin(rates[-21:-7], decline * rates[-28:-14])
    shortfalls = -log_ratio(rates[-14:], expected, lengths[-14:])
    usual = 1.48 * np.median(np.abs(changes - np.median(changes)))
    deviations = shortfalls / np.sqrt(usual**2 + 2 / (expected * lengths[-14:] + 1))
    # A day that is missing, or on which little is ever reported, tells nothing either way.
    telling = np.flatnonzero(~np.isnan(deviations) & (expected * lengths[-14:] >= 10))
    if not len(telling) or shortfalls[telling[-1]] < np.log(2) or deviations[telling[-1]] < 4:
        return 0
    last_usual = max(telling[deviations[telling] < 2], default=-1)
    days = 14 - int(telling[telling > last_usual][0])
    return days if days <= _LONGEST_LAG else 0


def _catches_up(days: Floats) -> Flags:
    """A count that follows two days of zeros makes up for them, and is no backlog from long ago."""
    return np.concatenate([[False, False], (days[:-2] == 0) & (days[1:-1] == 0)])


def _whole_again(totals: Floats) -> Floats:
    """Sharing a count among its days and adding them up leaves an error of rounding."""
    return np.where(np.abs(totals - totals.round()) < 1e-12 * np.abs(totals), totals.round(), totals)
