"""The earlier versions of a table of counts, as they were published."""

import bisect
import datetime as dt
from collections.abc import Iterable, Mapping, Sequence
from typing import Annotated

from pydantic import Field

from fracepi import limits
from fracepi.data.dataset import Table
from fracepi.data.inputs import CountsRequest, CountTable, InlineData
from fracepi.data.text import fold

Columns = Mapping[str, Sequence[float | None]]


class EarlierVersion(CountTable):
    """The counts as they stood. Rows before its first date are those of the next later version."""

    version: Annotated[int, Field(strict=True, ge=1, lt=2**53)] | None = None
    """Its number, for a backtest to name."""


class VersionedRequest(CountsRequest):
    earlier_versions: Annotated[list[EarlierVersion], limits.on_length("max_versions", "versions")] | None = None
    """The counts as they were published before, oldest first. Left out, they are the dataset's own. Give `[]` to use
    none."""

    @property
    def version_days(self) -> int | None:
        """How many days before the end of the data a version of use can end. With None, all are of use."""
        return None


def _table(number: int | None, dates: Sequence[dt.date], columns: Columns, names: Iterable[str]) -> EarlierVersion:
    """In the order of the dates, and with exactly these columns."""
    rows, spellings = sorted(range(len(dates)), key=dates.__getitem__), {fold(name): name for name in columns}
    found = {name: columns.get(name) or columns.get(spellings.get(fold(name), name)) for name in names}
    ordered = {name: [values[row] if values else None for row in rows] for name, values in found.items()}
    return EarlierVersion.model_construct(version=number, dates=[dates[row] for row in rows], columns=ordered)


def whole_versions(data: InlineData, earlier: Sequence[EarlierVersion]) -> list[EarlierVersion]:
    """Oldest first, with `data` last, and each with all its rows. Of those that end on one date, the latest stands."""
    cells = len(earlier) * len(data.dates) * len(data.columns)
    limits.current().check("max_cells", cells, "cells in the earlier versions", "Give fewer versions or columns.")
    versions = [_table(data.source.version if data.source else None, data.dates, data.columns, data.columns)]
    for given in reversed(earlier):
        later, version = versions[-1], _table(given.version, given.dates, given.columns, data.columns)
        if version.dates[-1] < later.dates[-1]:
            shared = bisect.bisect_left(later.dates, version.dates[0])
            version.dates = later.dates[:shared] + version.dates
            version.columns = {name: later.columns[name][:shared] + each for name, each in version.columns.items()}
            versions.append(version)
    return versions[::-1]


def shortened_versions(
    data: InlineData, newest_first: Iterable[tuple[int, Table]], days: int | None
) -> list[EarlierVersion]:
    """For a job to keep: oldest first, each without the first rows that it shares with the next.

    With `days`, only the versions that end within so many days of the data, and only so many days of each.
    """
    later, kept = _table(None, data.dates, data.columns, data.columns), []
    end = later.dates[-1]
    for number, table in newest_first:
        dates = table.dates
        if dates[-1] >= later.dates[-1]:
            continue
        if days is not None and (end - dates[-1]).days > days:
            break
        version = _table(number, dates, table.columns, data.columns)
        rows = zip(*(zip(each.dates, *each.columns.values(), strict=True) for each in (version, later)), strict=False)
        first = next((row for row, (old, new) in enumerate(rows) if old != new), len(dates) - 1)
        if days is not None:
            first = max(first, bisect.bisect_left(dates, dates[-1].toordinal() - days, key=dt.date.toordinal))
        first = min(first, len(dates) - 1)
        kept.append(_table(number, dates[first:], {k: v[first:] for k, v in version.columns.items()}, data.columns))
        later = version
    return kept[::-1]
