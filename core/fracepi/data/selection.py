"""From a table's cells to the counts that the query asks for: one value for each date and name."""

import datetime as dt
import functools
from collections.abc import Iterable, Iterator, Mapping
from dataclasses import dataclass

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats, Integers
from fracepi.data.cells import Cells, Column, column_named
from fracepi.data.dataset import ReadOptions
from fracepi.data.numbers import Numbers
from fracepi.data.text import fold, listed, near_names, tidy
from fracepi.errors import AmbiguousFileError, UnreadableFileError
from fracepi.schema.base import ResultWarning

_MARKS = {"point": ".", "comma": ","}


@dataclass(frozen=True)
class _Entries:
    """Values before those that share a date are combined."""

    name: str
    days: Integers
    values: Floats
    rows: Integers


class Selection:
    def __init__(self, cells: Cells, dates: Mapping[str, dt.date], options: ReadOptions, separator: str | None) -> None:
        self._cells, self._options, self._separator = cells, options, separator
        self.dates: list[dt.date] = []
        self._warnings: dict[str, ResultWarning] = {}
        self._dates_by_cell, self._is_long = dates, False
        self._marks: set[str | None] | None = None
        self._numbers = functools.cache(lambda column: Numbers.of(column.distinct))

    @property
    def warnings(self) -> list[ResultWarning]:
        return list(self._warnings.values())

    def _warn(self, code: str, message: str) -> None:
        self._warnings.setdefault(message, ResultWarning(code=code, message=message))

    def _days_of(self, cells: list[str]) -> Integers:
        dates = [self._dates_by_cell[cell] for cell in cells]
        self.dates = sorted(set(dates))
        place = {date: index for index, date in enumerate(self.dates)}
        return np.array([place[date] for date in dates], dtype=np.int64)

    def long(self, date_column: int) -> dict[str, Floats]:
        self._is_long = True
        columns, dated = self._cells.columns, self._cells.columns[date_column]
        others = [column for column in columns if column is not dated]
        days, rows = self._days_of(dated.distinct)[dated.codes], np.arange(len(self._cells.lines))
        chosen = dict(self._named_columns(others)) if self._options.column else self._numeric_columns(date_column)
        counted = set(chosen.values()) if self._options.column else set()
        labels = [column for column in others if column not in counted]
        if self._options.by:
            return self._by_label(self._options.by, chosen, days, others, labels)
        return {
            name: self._by_date(_Entries(name, days, self._values(name, column, rows, others), rows), labels)
            for name, column in chosen.items()
        }

    def _by_label(
        self, query: str, chosen: dict[str, Column], days: Integers, others: list[Column], labels: list[Column]
    ) -> dict[str, Floats]:
        header = [column.name for column in others]
        if (index := column_named(header, query)) is None:
            raise UnreadableFileError(f"by: the file has no column {query!r}. {near_names(query, header)}")
        by, counted = others[index], [column for column in chosen.values() if column is not others[index]]
        if len(counted) != 1:
            choices = listed(f"column={column.name}" for column in counted) or "column="
            raise AmbiguousFileError(f"by: it needs exactly one column of counts. Name it with one of: {choices}.")
        # Labels that differ only in case or spaces are one, since a request could not tell them apart.
        spellings = {fold(label): tidy(label) for label in reversed(by.distinct)}
        names = [spellings[fold(label)] for label in by.distinct]
        rows_of = _rows_by_name(names[code] for code in by.codes.tolist())
        if unlabelled := rows_of.pop("", None):
            lines = listed(self._cells.lines[row] for row in unlabelled)
            self._warn(
                "rows_unlabelled", f"by dropped lines {lines} for a blank. If the label above is theirs, fill it in."
            )
        if not rows_of:
            raise UnreadableFileError(f"by: the column {query!r} is blank. Name the one that holds the labels.")
        cure = "Keep fewer with where=, or name a column with fewer labels in by=."
        limits.current().check("max_cells", len(rows_of) * len(self.dates), "counts in a dataset", cure)
        values = self._values(counted[0].name, counted[0], np.arange(len(days)), others)
        return {
            name: self._by_date(_Entries(name, days[rows], values[rows], np.array(rows)), labels)
            for name, rows in rows_of.items()
        }

    def _named_columns(self, columns: list[Column]) -> Iterator[tuple[str, Column]]:
        header = [column.name for column in columns]
        for name, source in self._queries(header):
            if (index := column_named(header, source)) is None:
                raise UnreadableFileError(f"column: the file has no column {source!r}. {near_names(source, header)}")
            if not self._is_numeric(column := columns[index]) and not self._numbers(column).blank.all():
                example = column.distinct[int(np.argmin(self._numbers(column).readable | self._numbers(column).blank))]
                raise UnreadableFileError(
                    f"column: {source!r} holds text such as {example[:40]!r}. Name one of counts."
                )
            yield name, column

    def _queries(self, known: list[str]) -> list[tuple[str, str]]:
        """Each `column` as the name to keep it under, and the name in the file."""
        folded, queries = set(map(fold, known)), []
        for query in self._options.column:
            name, colon, source = query.partition(":")
            queries.append((tidy(query), query) if not colon or fold(query) in folded else (tidy(name), source))
        if len({fold(name) for name, _ in queries} - {""}) < len(queries):
            raise UnreadableFileError("column: each needs a name of its own, as in column=deaths:TotalDeaths.")
        return queries

    def _numeric_columns(self, date_column: int) -> dict[str, Column]:
        numeric = [
            (column.name or f"column_{index + 1}", column)
            for index, column in enumerate(self._cells.columns)
            if index != date_column and index not in self._cells.filtered and self._is_numeric(column)
        ]
        if not numeric:
            raise UnreadableFileError("No column beside the dates holds numbers. Check the file, and any where.")
        names, columns = zip(*numeric, strict=True)
        return dict(zip(_made_distinct(names), columns, strict=True))

    def _is_numeric(self, column: Column) -> bool:
        numbers, codes = self._numbers(column), column.codes
        return bool(0 < 2 * numbers.readable[codes].sum() >= (~numbers.blank[codes]).sum())

    def wide(self, date_cells: Mapping[int, str]) -> dict[str, Floats]:
        if self._options.by:
            raise UnreadableFileError("by: the dates run across the header, so each row is a column already. Drop by.")
        columns, count = self._cells.columns, len(self._cells.lines)
        labels = [column for index, column in enumerate(columns) if index not in date_cells]
        days, counts = self._days_of(list(date_cells.values())), Column("")
        for index in date_cells:
            counts.extend(np.array(columns[index].distinct, dtype=object)[columns[index].codes].tolist())
        row_of_cell = np.tile(np.arange(count), len(date_cells))
        values = self._values("the counts", counts, row_of_cell, labels).reshape(len(days), count)
        return {
            name: self._by_date(
                _Entries(name, np.repeat(days, len(rows)), values[:, rows].ravel(), np.tile(rows, len(days))), labels
            )
            for name, rows in self._named_rows(labels)
        }

    def _named_rows(self, labels: list[Column]) -> Iterator[tuple[str, Integers]]:
        every_row = np.arange(len(self._cells.lines))
        if not self._options.column:
            worded = [(list(map(tidy, each.distinct)), each.codes) for each in labels if not self._is_numeric(each)]
            texts = [[distinct[code] for code in codes] for distinct, codes in worded]
            names = [" / ".join(filter(None, parts)) for parts in zip(*texts, strict=True)] or [""] * len(every_row)
            if self._options.combine:
                names = [" / ".join(row[0] for row in texts if len(set(row)) == 1 and row[0])] * len(every_row)
            for name, rows in _rows_by_name(names).items():
                yield name or "count", np.array(rows)
            return
        known = [cell for column in labels for cell in column.distinct]
        queries = self._queries(known)
        for name, source in queries:
            matches = np.zeros(len(every_row), dtype=bool)
            for column in labels:
                matches |= np.array([fold(cell) == fold(source) for cell in column.distinct])[column.codes]
            only_names_it = len(queries) == 1 and fold(name) == fold(source)
            is_settled = len(every_row) == 1 or self._options.where or self._options.combine
            if not matches.any() and not (only_names_it and is_settled):
                hint = f"where={labels[0].name}:VALUE" if labels else "combine=sum"
                raise UnreadableFileError(
                    f"column: no row is labelled {source!r}. {near_names(source, known)} Write column=NAME:LABEL, "
                    f"or choose a row with {hint}."
                )
            yield name, every_row[matches] if matches.any() else every_row

    def _values(self, name: str, column: Column, rows: Integers, neighbours: list[Column]) -> Floats:
        def elsewhere() -> str | None:
            # The neighbours are the same for every column of a file.
            if self._marks is None:
                self._marks = {self._numbers(other).shown_mark() for other in neighbours if self._is_numeric(other)}
            return next(filter(None, self._marks)) if len(self._marks - {None}) == 1 else None

        numbers, codes = self._numbers(column), column.codes
        if self._options.decimal:
            mark = _MARKS[self._options.decimal]
        else:
            mark, is_assumed = numbers.decimal_mark(column.name or name, elsewhere, self._separator)
            if is_assumed:
                message = (
                    f"In {name}, {mark!r} was taken for the decimal mark. If it is not, add decimal=point or comma."
                )
                self._warn("decimal_mark_assumed", message)
        values = numbers.by_mark[mark][codes]
        if len(unread := np.flatnonzero(np.isnan(values) & ~numbers.blank[codes])):
            shown = [
                f"{numbers.cells[codes[at]].strip()[:30]!r} on line {self._cells.lines[rows[at]]}" for at in unread[:10]
            ]
            message = f"{len(unread):,} of the cells in {name} are no numbers, and count as missing: {listed(shown)}."
            self._warn("cells_unreadable", message)
        return values

    def _by_date(self, entries: _Entries, labels: list[Column]) -> Floats:
        days, values, size = entries.days, entries.values, len(self.dates)
        rows_per_day = np.bincount(days, minlength=size)
        if self._options.combine:
            self._warn_about_sums(entries, rows_per_day)
            # One blank among the rows makes their sum unknown, and so does a label with no row on that date.
            return np.where(rows_per_day > 0, np.bincount(days, values, minlength=size), np.nan)
        kept = np.full(size, np.nan)
        kept[days] = values
        differs = (values != kept[days]) & ~(np.isnan(values) & np.isnan(kept[days]))
        if differs.any():
            raise self._rows_differ(entries, int(days[differs.argmax()]), labels)
        if (rows_per_day > 1).any():
            message = f"Rows that repeat a date with the same counts were taken once: {self._listed(rows_per_day > 1)}."
            self._warn("rows_repeated", f"{message} To add them up instead, use combine=sum.")
        return kept

    def _listed(self, chosen: np.ndarray) -> str:
        return listed(date for date, is_chosen in zip(self.dates, chosen, strict=True) if is_chosen)

    def _warn_about_sums(self, entries: _Entries, rows_per_day: Integers) -> None:
        days, values, size = entries.days, np.nan_to_num(entries.values), len(self.dates)
        blanks = np.bincount(days, np.isnan(entries.values), minlength=size)
        if (partly := (blanks > 0) & (blanks < rows_per_day)).any():
            message = f"The sum of {entries.name} is missing where one of its rows is blank: {self._listed(partly)}."
            self._warn("sum_incomplete", message)
        if (fewer := rows_per_day < rows_per_day.max()).any():
            self._warn("sum_uneven", f"Some sums have fewer than {rows_per_day.max()} rows: {self._listed(fewer)}.")
        largest, sums = np.zeros(size), np.bincount(days, values, minlength=size)
        np.maximum.at(largest, days, values)
        telling = (np.bincount(days, values > 0, minlength=size) > 2) & (largest > 2)
        if telling.any() and np.isclose(sums, 2 * largest, rtol=0.05)[telling].mean() > 0.8:
            message = f"One row of {entries.name} equals the others' sum, so it seems to be counted twice. Use where."
            self._warn("sum_includes_total", message)

    def _rows_differ(self, entries: _Entries, day: int, labels: list[Column]) -> AmbiguousFileError:
        rows = entries.rows[entries.days == day]
        lines = listed(dict.fromkeys(self._cells.lines[row] for row in rows), 5)
        cause = f"Lines {lines} share {self.dates[day]} but differ"
        varying = [c for c in labels if len(set(c.codes[rows])) > 1 and c.name != entries.name]
        varying.sort(key=lambda column: (self._is_numeric(column), -len(set(column.codes[rows])), len(column.distinct)))
        if not varying:
            return AmbiguousFileError(f"{cause}, and no column tells them apart. Mend them, or add combine=sum.")
        column = varying[0]
        values = list(dict.fromkeys(tidy(column.distinct[code]) for code in column.codes[rows]))
        can_split = not self._options.by and self._is_long
        each = f", by={column.name} to keep each as a column" if can_split else ""
        return AmbiguousFileError(
            f"{cause}. {column.name!r} tells them apart: {listed(map(repr, values), 8)}. "
            f"Add where={column.name}:{next(filter(None, values), '')} to keep one{each}, "
            "or combine=sum to add them up."
        )


def _rows_by_name(names: Iterable[str]) -> dict[str, list[int]]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return rows


def _made_distinct(names: Iterable[str]) -> Iterator[str]:
    taken: set[str] = set()
    last_number: dict[str, int] = {}
    for name in names:
        candidate = name
        while fold(candidate) in taken:
            last_number[fold(name)] = last_number.get(fold(name), 1) + 1
            candidate = f"{name} ({last_number[fold(name)]})"
        taken.add(fold(candidate))
        yield candidate
