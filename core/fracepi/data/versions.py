"""The earlier versions of a table of counts, as they were published."""

import bisect
import datetime as dt
from collections.abc import Iterable
from typing import Annotated

import numpy as np
from pydantic import Field

from fracepi import limits
from fracepi.data.dataset import Table
from fracepi.data.inputs import CountsRequest, CountTable, InlineData
from fracepi.data.text import fold, listed
from fracepi.schema.base import ResultWarning

_SETTLED_DAYS = 28
_MOST_TOO_OLD = 3
"""So many versions in a row that are too old to be of use end the search. One alone may be an upload by mistake."""


class EarlierVersion(CountTable):
    """The counts as they stood."""

    version: Annotated[int, Field(strict=True, ge=1, lt=2**53)] | None = None
    """Its number, for a backtest to name."""
    shortened: Annotated[bool, Field(strict=True)] = False
    """Its rows before its first date are left out, and are those of the version that ends next after it."""


class VersionedRequest(CountsRequest):
    earlier_versions: (
        Annotated[list[EarlierVersion], Field(fail_fast=True), limits.on_length("max_versions", "versions")] | None
    ) = None
    """The counts as they were published before. Left out, they are the dataset's own. Give `[]` to use none."""

    @property
    def version_days(self) -> int | None:
        """How many days before the end of the data a version of use can end. With None, all are of use."""
        return None


def _tidied(table: CountTable | Table, number: int | None, names: Iterable[str]) -> EarlierVersion:
    """With exactly these columns, in the order of the dates, and without the blank rows at its end."""
    spellings = {fold(name): name for name in table.columns}
    found = {name: table.columns.get(name) or table.columns.get(spellings.get(fold(name), name)) for name in names}
    rows = sorted(range(len(table.dates)), key=table.dates.__getitem__)
    while rows and all(not values or values[rows[-1]] is None for values in found.values()):
        rows.pop()
    columns = {name: [values[row] if values else None for row in rows] for name, values in found.items()}
    return EarlierVersion.model_construct(version=number, dates=[table.dates[row] for row in rows], columns=columns)


def whole_versions(request: VersionedRequest, data: InlineData) -> tuple[list[EarlierVersion], list[ResultWarning]]:
    """In the order of their ends, with `data` last, and each with all its rows and the columns in use.

    Of those that end on one date, the last given stands.
    """
    earlier, used = request.earlier_versions or [], set(map(fold, request.column_names))
    names = [name for name in data.columns if fold(name) in used]
    cells = len(earlier) * len(data.dates) * len(names)
    limits.current().check("max_cells", cells, "cells in the earlier versions", "Give fewer versions or columns.")
    latest = _tidied(data, data.source.version if data.source else None, names)
    if not latest.dates:
        return [EarlierVersion.model_construct(dates=sorted(data.dates), columns={})], []
    by_end, foreign = {}, []
    for position, given in enumerate(earlier, 1):
        version, label = _tidied(given, given.version, names), given.version or position
        if not version.dates:
            foreign.append(label)
        elif version.dates[-1] < latest.dates[-1]:
            by_end[version.dates[-1]] = version, given.shortened, label
    versions, later = [latest], latest
    for _, (version, is_shortened, label) in sorted(by_end.items(), reverse=True):
        shared = bisect.bisect_left(later.dates, version.dates[0]) if is_shortened else 0
        version.dates = later.dates[:shared] + version.dates
        version.columns = {name: later.columns[name][:shared] + each for name, each in version.columns.items()}
        if _is_another_table(later := version, latest):
            foreign.append(label)
        else:
            versions.append(version)
    message = (
        f"Earlier versions were not used: {listed(sorted(foreign))}. They lack the columns or the dates of the latest, "
        "or their older counts differ from it by more than half, so they seem to hold something else."
    )
    return versions[::-1], [ResultWarning(code="versions_unused", message=message)] * bool(foreign)


def _is_another_table(version: EarlierVersion, latest: EarlierVersion) -> bool:
    row_of = {date: row for row, date in enumerate(latest.dates)}
    shared = [(row, row_of[date]) for row, date in enumerate(version.dates) if date in row_of]
    settled = [pair for pair in shared if (version.dates[-1] - version.dates[pair[0]]).days >= _SETTLED_DAYS]
    if not settled:
        return not shared
    then, now = (
        np.array(list(table.columns.values()), dtype=np.float64)[:, rows]
        for table, rows in zip((version, latest), np.transpose(settled), strict=True)
    )
    return bool(np.nansum(np.abs(then - now)) > 0.5 * np.nansum(np.maximum(np.abs(then), np.abs(now))))


def shortened_versions(
    data: InlineData, newest_first: Iterable[tuple[int, Table]], days: int | None
) -> list[EarlierVersion]:
    """For a job to keep: oldest first, each without the first rows that it shares with the next.

    With `days`, only the versions that end within so many days of the data, and only so many days of each.
    """
    later, too_old = _tidied(data, None, data.columns), 0
    by_end: dict[dt.date, EarlierVersion] = {}
    for number, table in newest_first if later.dates else ():
        version = _tidied(table, number, data.columns)
        age = (later.dates[-1] - version.dates[-1]).days if version.dates else 0
        if days is not None and age > days:
            if (too_old := too_old + 1) == _MOST_TOO_OLD:
                break
        elif age > 0:
            too_old = 0
            by_end.setdefault(version.dates[-1], version)
    kept = []
    for end, version in sorted(by_end.items(), reverse=True):
        rows = zip(*(zip(each.dates, *each.columns.values(), strict=True) for each in (version, later)), strict=False)
        # The last shared row stays, so that a row which the later version put in after it is not taken for shared.
        first = max(next((row for row, (old, new) in enumerate(rows) if old != new), len(version.dates)) - 1, 0)
        if days is not None:
            first = max(first, bisect.bisect_left(version.dates, end.toordinal() - days, key=dt.date.toordinal))
        columns = {name: values[first:] for name, values in version.columns.items()}
        kept.append(
            version.model_copy(update={"dates": version.dates[first:], "columns": columns, "shortened": first > 0})
        )
        later = version
    return kept[::-1]
