"""Weeks and months by their number in a year, and years with or without decimals."""

import calendar
import datetime as dt
import math
import re
from collections import Counter
from collections.abc import Iterable
from itertools import pairwise

from fracepi.data import headings
from fracepi.data.dates import spelling
from fracepi.data.dates.calendars import dated_periods, month_end
from fracepi.data.dates.spelling import YEARS, Period
from fracepi.data.dates.style import DateCells, Dated, DateStyle
from fracepi.data.headings import Unit
from fracepi.data.numbers import decimal_number, whole_number


class Periods(DateStyle[Period]):
    def __init__(self, unit: Unit | None = None) -> None:
        """The unit is for cells that do not say theirs, where the layout does."""
        super().__init__()
        self._unit = unit

    def _parse(self, cell: str) -> Period | None:
        found = spelling.period(cell)
        if found and found.number > 53 and self._unit == "week":
            return None  # Such as 99, for unknown.
        return found and found._replace(unit=found.unit or self._unit)

    def resolve(self, cells: DateCells) -> Dated:
        periods = self.all_parsed(cells)
        dated, listed = dated_periods(periods, cells), list(periods.items())
        for (_, before), (_, last), (cell, first) in zip(listed, listed[1:], listed[2:], strict=False):
            runs_on = before.number + 1 == last.number in ((12,) if dated.unit == "month" else (52, 53))
            if (
                runs_on
                and first.number == 1
                and before.year == last.year == first.year
                and not cells.options.is_line_list
            ):
                message = f"The rows go from {last.number} back to 1 within one year, at {cells.shown(cell)}."
                dated.warn(
                    "year_assumed", f"{message} If the year is a season's or a fiscal one, write the calendar's."
                )
                break
        return dated


class ShortMonths(Periods):
    """Such as Jan-23, which is how Excel shows a month."""

    def _parse(self, cell: str) -> Period | None:
        match = re.fullmatch(r"([^\W\d_]{3,12})\.?[-/ ']{1,2}(\d\d)", spelling.plain(cell[:40]))
        month = match and spelling.named_month(match[1])
        return Period(spelling.full_year(match[2]), month, "month") if match and month else None

    def resolve(self, cells: DateCells) -> Dated:
        dated = super().resolve(cells)
        if headings.unit_of(cells.name) != "month":
            message = f"Dates such as {cells.shown(next(iter(cells.lines)))} were read as a month and a year."
            dated.warn("months_assumed", f"{message} If they are a month and a day, add first_date=.")
        return dated


class Years(DateStyle[float]):
    def _parse(self, cell: str) -> float | None:
        found = (year for year in (decimal_number(cell), whole_number(cell)) if year is not None)
        return next((float(year) for year in found if math.floor(year) in YEARS), None)

    def resolve(self, cells: DateCells) -> Dated:
        years = self.all_parsed(cells)
        if all(year.is_integer() for year in years.values()):
            return Dated({cell: dt.date(int(year), 12, 31) for cell, year in years.items()}, "year")
        step = _commonest_step(years.values())
        if (
            step == 0.01
            and _are_near(years.values(), 100, 1e-6)
            and all(0 < year % 1 < 0.535 for year in years.values())
        ):
            # 2023.01 to 2023.52 are numbered periods, and no fractions.
            return dated_periods({cell: Period(int(y), round(y % 1 * 100)) for cell, y in years.items()}, cells)
        if 0.075 < step < 0.095:
            # As in R's time series, a month is written as its start, or else as its middle.
            shift = 0.5 if _are_near(years.values(), 12, 0.15) else 0
            return Dated({cell: month_end(int(y), int(y % 1 * 12 + shift) + 1) for cell, y in years.items()}, "month")
        return Dated({cell: _day_of(year) for cell, year in years.items()})


def _commonest_step(years: Iterable[float]) -> float:
    steps = Counter(round(later - earlier, 4) for earlier, later in pairwise(sorted(set(years))))
    return steps.most_common(1)[0][0] if steps else 0


def _are_near(years: Iterable[float], parts: int, tolerance: float) -> bool:
    """To whole numbers of such parts of a year."""
    return all(abs(year * parts - round(year * parts)) < tolerance for year in years)


def _day_of(year: float) -> dt.date:
    # Three decimals are up to a fifth of a day off, so the start of a day may be written just before it.
    days = year % 1 * (365 + calendar.isleap(int(year))) + 0.25
    return dt.date(int(year), 1, 1) + dt.timedelta(int(days))
