"""Files with one row for each case: telling them from tables of counts, and counting their rows."""

from collections.abc import Sequence

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data import headings
from fracepi.data.cells import Column
from fracepi.data.dataset import ReadOptions
from fracepi.data.series.timeline import Timeline
from fracepi.data.text import tidy
from fracepi.errors import AmbiguousFileError, UnreadableFileError
from fracepi.schema.base import ResultWarning

COUNT_THEM = "If each row is one case, set combine=count."
_FAR_DAYS = 2 * 365


def name_of_the_counts(options: ReadOptions) -> str:
    names = [tidy(query) for query in options.column] or ["cases"]
    if len(names) > 1 or not names[0] or ":" in names[0]:
        raise UnreadableFileError("column: a line list gives one series. Write column=NAME to name it, or drop column.")
    return names[0]


def counted(timeline: Timeline, rows: Integers) -> Floats:
    return np.bincount(timeline.days[rows], minlength=len(timeline.dates)).astype(np.float64)


def doubts(timeline: Timeline, names: Sequence[str]) -> list[ResultWarning]:
    found = []
    if counts := [name for name in names if headings.is_only_a_count(name)]:
        message = f"The rows were counted, but {counts[0]!r} may hold counts. To add those up, set combine=sum."
        found.append(ResultWarning(code="rows_hold_counts", message=message))
    days = np.array([date.toordinal() for date in timeline.dates])[np.unique(timeline.days)]
    if len(days) > 2 and (longest := np.diff(days).max()) > max(_FAR_DAYS, 0.5 * (days[-1] - days[0])):
        message = f"No case lies within {longest:,} days of the next. Look for a mistyped year, or a placeholder."
        found.append(ResultWarning(code="dates_far_apart", message=message))
    return found


def looks_like_one(columns: Sequence[Column], days: Integers) -> bool:
    """It describes people, no column is named as counts, and the dates have rows in varying numbers."""
    if any(headings.names_counts(column.name) for column in columns if column.is_numeric):
        return False
    rows_per_date = np.unique(days, return_counts=True)[1]
    return any(map(_is_personal, columns)) and len(set(rows_per_date)) > 1


def _is_personal(column: Column) -> bool:
    if len(column.distinct) == len(column.codes) > 1:
        steps = np.diff(column.numbers.by_mark["."])
        if headings.names_an_id(column.name) or (headings.numbers_the_rows(column.name) and (steps == 1).all()):
            return True
    return column.is_numeric and headings.names_an_age(column.name)


def _counts_the_rows(column: Column) -> bool:
    return _is_personal(column) and bool((np.diff(column.numbers.by_mark["."]) > 0).all())


def check_is_none(columns: Sequence[Column], chosen: Sequence[Column], days: Integers, options: ReadOptions) -> None:
    """Adding up a line list would give sums of ids and ages."""
    rows_per_date = np.unique(days, return_counts=True)[1]
    shares_dates = rows_per_date.max() > 1
    holds_no_counts = all(headings.names_a_label(column.name) or _is_personal(column) for column in chosen)
    has_ages = any(headings.names_an_age(column.name) for column in chosen)
    is_of_people = len(set(rows_per_date)) > 1 or any(map(_counts_the_rows, chosen))
    if holds_no_counts and (has_ages or (is_of_people and not options.column)):
        raise AmbiguousFileError(f"No column beside the dates holds counts. {COUNT_THEM}", ["combine=count"])
    if shares_dates and not options.column and looks_like_one(columns, days):
        raise AmbiguousFileError(
            f"The rows seem to describe people. {COUNT_THEM} Otherwise name the column of counts with column=.",
            ["combine=count"],
        )
