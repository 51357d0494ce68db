"""A dataset's table: judging it, and merging it with an earlier one."""

import datetime as dt
from collections.abc import Iterator
from itertools import compress, islice

import numpy as np

from fracepi.data import anomalies, headings
from fracepi.data.dataset import Table
from fracepi.data.gaps import about_the_spacing
from fracepi.data.reading import check_size
from fracepi.data.text import fold, listed
from fracepi.schema.base import ResultWarning

_MOST_WARNINGS = 200


def judged(table: Table) -> Table:
    """With the warnings about its counts added."""
    return table.model_copy(update={"warnings": [*table.warnings, *islice(_oddities(table), _MOST_WARNINGS)]})


def _oddities(table: Table) -> Iterator[ResultWarning]:
    columns = {name: np.array(values, dtype=np.float64) for name, values in table.columns.items()}
    alike: dict[bytes, list[str]] = {}
    for name, values in columns.items():
        alike.setdefault(np.isnan(values).tobytes(), []).append(name)
    for names in list(alike.values())[: _MOST_WARNINGS // 4]:
        dates = list(compress(table.dates, ~np.isnan(columns[names[0]])))
        subject = names[0] if len(names) == 1 else f"Each of {listed(names, 3)}"
        yield from about_the_spacing(subject, dates, is_upload=True)
    days = np.array([date.toordinal() for date in table.dates], dtype=np.float64)
    for name, values in columns.items():
        if not (headings.names_a_label(name) and headings.unit_of(name)):
            yield from anomalies.about(name, table.dates, days, values)


def _rhythm(dates: list[dt.date]) -> set[str]:
    """What all of the dates have in common."""
    marks = ({f"a {date:%A}", "the 1st of a month" * (date.day == 1)} for date in dates)
    ends = all((date + dt.timedelta(1)).day == 1 for date in dates if date < dt.date.max)
    return (set.intersection(*marks) | {"the end of a month" * ends}) - {""}


def merged(earlier: Table, later: Table) -> Table:
    """By date and column. A later count replaces an earlier one, but a blank erases nothing."""
    dates, warnings = sorted({*earlier.dates, *later.dates}), list(later.warnings)
    columns = {name: dict(zip(earlier.dates, values, strict=True)) for name, values in earlier.columns.items()}
    spellings = {fold(name): name for name in columns}
    check_size(len(dates), len({*spellings, *map(fold, later.columns)}))
    if len(earlier.dates) > 3 and (rhythm := _rhythm(earlier.dates)) and not rhythm & _rhythm(later.dates):
        message = f"Each earlier date is {min(rhythm)}, and the new ones are not, so a period may now be there twice."
        cure = "Read both with the same calendar and dates_mark, or replace the dataset with PUT."
        warnings.append(ResultWarning(code="dates_out_of_step", message=f"{message} {cure}"))
    beside = listed(earlier.columns)
    for name, values in later.columns.items():
        known = name if name in columns else spellings.get(fold(name), name)
        if known not in columns:
            message = f"{name} is a new column, beside {beside}. To add to one of those, use column=."
            warnings.append(ResultWarning(code="column_added", message=message))
        column = columns.setdefault(known, {})
        given = {date: value for date, value in zip(later.dates, values, strict=True) if value is not None}
        if revised := [date for date, value in given.items() if column.get(date) not in (None, value)]:
            warnings.append(ResultWarning(code="counts_revised", message=f"{known} has changed on {listed(revised)}."))
        column |= given
    filled = {name: [column.get(date) for date in dates] for name, column in columns.items()}
    return Table(dates=dates, columns=filled, warnings=warnings, reading=later.reading)
