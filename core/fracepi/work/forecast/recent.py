"""One place's counts by week, and the warnings about them."""

import datetime as dt

import numpy as np

from fracepi.arrays import Floats
from fracepi.data.counts import column_counts
from fracepi.data.inputs import InlineData
from fracepi.data.text import listed
from fracepi.errors import TooLittleDataError
from fracepi.schema.base import FieldError, ResultWarning
from fracepi.schema.mistakes import InvalidRequestError
from fracepi.schema.times import Clock
from fracepi.work.forecast.inference import FITTED_WEEKS
from fracepi.work.forecast.types import CountColumn, Place
from fracepi.work.forecast.weekly import Reports, Weeks, mended_weeks

_HISTORY_WEEKS = 4 * 53
_FEWEST_WEEKS, _AMPLE_WEEKS = 3, 8
_LEVEL_FOR_RATES = 300
"""Rates are scaled up to about this much a week, so that they are not given the noise of small counts."""


def reports_of(data: InlineData, use: CountColumn, place: Place) -> tuple[Reports, list[ResultWarning]]:
    field = "leading" if use is place.leading else "target"
    try:
        # Day 1 of the calendar as day 0 makes each time one less than its date's ordinal.
        counts = column_counts(
            data, use, place.key or f"the {field}", Clock(dt.date.min), 0, () if place.key else (field,)
        )
    except FieldError as error:
        shared = " It holds for every place, so leave out any that reports at another rhythm." * bool(place.key)
        raise InvalidRequestError.at(error.path, f"{error}{shared}") from None
    counts = counts.increments or counts
    ends, starts = (np.round(t).astype(np.int64) + 1 for t in (counts.t, counts.starts))
    return Reports(np.minimum(starts, ends - 1), ends, counts.values), list(counts.warnings)


class Recent:
    """The weeks that end on `last`. The warnings are about those that the epidemic model is fitted to."""

    def __init__(self, data: InlineData, place: Place, last: dt.date) -> None:
        self.place, self.last, self._data = place, last, data
        self.warnings: list[ResultWarning] = []
        self._reports, self.target = self._weeks(place.target, "target")
        if (known := _known(self.target)) < _FEWEST_WEEKS:
            raise TooLittleDataError(
                f"A forecast needs {_FEWEST_WEEKS} weeks of counts among the last {FITTED_WEEKS}, and "
                f"{place.key or 'the target'} has {known} up to {last}. Give more data, with counts at most 15 days "
                "apart."
            )
        self.leading = self._weeks(place.leading, "leading")[1] if place.leading else None
        if self.leading and (_known(self.leading) < _FEWEST_WEEKS or not np.nansum(self.leading.totals[-3:])):
            self.leading = None
            self._warn("leading_unused", "The leading counts are too few or have stopped, so the target stands alone.")
        if max(np.nansum(weeks.totals) for weeks in (self.target, self.leading) if weeks) > 0.8 * place.population:
            message = "The recent counts add up to most of the population, or more. Check it, and their kind."
            raise InvalidRequestError.at(["populations", place.key] if place.key else ["population"], message)
        self.holds_rates, level = self._check_for_rates(), float(np.nanmean(self.target.totals))
        self.scale = max(_LEVEL_FOR_RATES / max(level, 1e-9), 1.0) if self.holds_rates and level > 0 else 1.0
        """The models work on the target times this."""
        if known < _AMPLE_WEEKS:
            self._warn("little_data", f"Only {known} weeks of counts are known, so much of the forecast is its prior.")
        if np.isnan(self.target.totals[-1]):
            self._warn("stale_counts", f"The target has too few counts in the week to {last}, so it runs blind.")
        elif self.target.totals[-1] == 0 and np.nanmean(self.target.totals) > 50:
            self._warn("stale_counts", f"The target has no new count in the week to {last}. Has reporting stopped?")
        if self.scale * np.nanmean(self.target.totals[-4:] if _known(self.target, 4) else self.target.totals) < 5:
            self._warn(
                "few_counts", "With under five counts a week, chance rules, and R is little more than its prior."
            )

    @property
    def target_use(self) -> CountColumn:
        """With the period that the recent counts have, so that older dates may be spaced otherwise."""
        use = self.place.target
        if use.kind != "new" or use.period_days:
            return use
        return use.model_copy(update={"period_days": float(self._reports.ends[-1] - self._reports.starts[-1])})

    def older_weeks(self) -> Floats:
        """The target's totals in the years before the fitted weeks, with NaN where they are unknown."""
        reports, _ = reports_of(self._window(_HISTORY_WEEKS + 1), self.target_use, self.place)
        if not self.place.target.period_days and (overlaps := reports.starts[1:] < reports.ends[:-1]).any():
            # Those counts came more often than the recent ones, so nothing says what each covered.
            reports = reports.after(reports.ends[1:][overlaps][-1])
        totals = mended_weeks(reports, self.last.toordinal(), _HISTORY_WEEKS).totals
        return totals[:-FITTED_WEEKS]

    def _window(self, weeks: int) -> InlineData:
        earliest = self.last - dt.timedelta(weeks=weeks)
        return self._data.model_copy(update={"first": max(earliest, self._data.first or earliest)})

    def _warn(self, code: str, message: str) -> None:
        self.warnings.append(ResultWarning(code=code, message=message))

    def _weeks(self, use: CountColumn, field: str) -> tuple[Reports, Weeks]:
        reports, warnings = reports_of(self._window(FITTED_WEEKS + 4), use, self.place)
        weeks = mended_weeks(reports, self.last.toordinal(), FITTED_WEEKS)
        self.warnings += warnings
        if weeks.mended:
            cause = "are negative, hold a backlog, or seem yet to be reported"
            self._warn("counts_mended", f"Counts of the {field} that {cause} were filled in: {listed(weeks.mended)}.")
        if weeks.low:
            self._warn(
                "recent_counts_low",
                f"The {field} counts from {weeks.low[0]} on are far below those of the weeks before, as when reports "
                "are late, so they were set aside. If the drop is real, the forecast is too high.",
            )
        return reports, weeks

    def _check_for_rates(self) -> bool:
        """The columns are judged as they were given, since weights and spreading make fractions."""
        rows = self._window(FITTED_WEEKS).rows()
        for name in self.place.target.weights:
            values = self.place.target.model_copy(update={"column": {name: 1}}).values(self._data, 0, ())[rows]
            values = values[values > 0]
            if len(values) and np.mean(np.abs(values - values.round()) > 1e-9 * values) > 0.5:
                self._warn(
                    "not_counts",
                    f"Most values of {name} are not whole numbers, so they may be rates, shares or averages. The "
                    "forecast is in their unit, with intervals that assume some hundreds of counts a week or more. "
                    "Give the counts themselves if you have them.",
                )
                return True
        return False


def _known(weeks: Weeks, latest: int = FITTED_WEEKS) -> int:
    return int((~np.isnan(weeks.totals[-latest:])).sum())
