"""From a table's cells to the series that the query asks for."""

from collections.abc import Iterable, Iterator
from functools import cached_property

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats, Integers
from fracepi.data import headings
from fracepi.data.cells import Cells, Column, find_column
from fracepi.data.dataset import ReadOptions
from fracepi.data.layout.table import Layout
from fracepi.data.series import line_lists
from fracepi.data.series.labels import Labels
from fracepi.data.series.merging import Entries, Merger
from fracepi.data.series.timeline import Timeline
from fracepi.data.text import fold, listed, near_names, tidy
from fracepi.errors import AmbiguousFileError, UnreadableFileError
from fracepi.schema.base import ResultWarning

_MARKS = {"point": ".", "comma": ","}


class Selection:
    def __init__(
        self, cells: Cells, layout: Layout, timeline: Timeline, options: ReadOptions, separator: str | None
    ) -> None:
        self._cells, self._layout, self._timeline = cells, layout, timeline
        self._options, self._separator = options, separator
        self._warnings: dict[str, ResultWarning] = {}
        dated = layout.date_columns or {at for at, name in enumerate(layout.header.names) if name in cells.date_lines}
        self._dated = [column for index, column in enumerate(cells.columns) if index in dated]
        self._others = [column for index, column in enumerate(cells.columns) if index not in dated]
        self._every_row = np.arange(len(cells.lines))

    @property
    def warnings(self) -> list[ResultWarning]:
        return list(self._warnings.values())

    def _warn(self, code: str, message: str) -> None:
        self._warnings.setdefault(message, ResultWarning(code=code, message=message))

    def series(self) -> dict[str, Floats]:
        if self._options.is_line_list:
            return self._counted()
        return self._long() if self._layout.date_columns else self._wide()

    def _counted(self) -> dict[str, Floats]:
        for warning in line_lists.doubts(self._timeline, [column.name for column in self._others]):
            self._warn(warning.code, warning.message)
        name, by = line_lists.name_of_the_counts(self._options), self._options.by
        rows_of = self._rows_by_label(find_column(self._others, by, "by")) if by else {name: self._every_row}
        return {name: line_lists.counted(self._timeline, rows) for name, rows in rows_of.items()}

    def _long(self) -> dict[str, Floats]:
        days, options = self._timeline.days, self._options
        by = find_column(self._others, options.by, "by") if options.by else None
        chosen = dict(self._named_columns()) if options.column else self._numeric_columns(by)
        line_lists.check_is_none(self._others, list(chosen.values()), days, options)
        counted = set(chosen.values()) if options.column else set()
        labels = Labels([column for column in self._others if column not in counted and column is not by], days)
        if not options.column and (by or options.combine):
            chosen = self._without_labels(chosen, labels)
        # The counts come first, since a refusal is worded for the first column that differs.
        order = sorted(chosen, key=lambda name: _doubt_of_counts(chosen[name], labels))
        merger = Merger(
            self._cells, self._timeline, labels, options, self._warn, can_split=not by and len(options.column) < 2
        )
        if not by:
            merged = {n: merger.by_date(Entries(n, days, self._values(n, chosen[n]), self._every_row)) for n in order}
            return {name: merged[name] for name in chosen}
        if len(counts := [column for column in chosen.values() if column is not by]) != 1:
            choices = [f"column={each.name}" for each in counts if each not in labels.columns]
            cure = f"Name it with one of: {listed(choices) or 'column='}."
            raise AmbiguousFileError(f"by: it needs exactly one column of counts. {cure}", choices)
        values = self._values(counts[0].name, counts[0])
        rows_of = self._rows_by_label(by)
        return {name: merger.by_date(Entries(name, days[rows], values[rows], rows)) for name, rows in rows_of.items()}

    def _without_labels(self, chosen: dict[str, Column], labels: Labels) -> dict[str, Column]:
        """A sum of codes is no count."""
        if len(np.unique(self._timeline.days)) == len(self._every_row):
            return chosen
        return {name: column for name, column in chosen.items() if not labels.holds_codes(column)} or chosen

    def _rows_by_label(self, by: Column) -> dict[str, Integers]:
        # Labels that differ only in case or spaces are one, since a request could not tell them apart.
        spellings = {fold(label): tidy(label) for label in reversed(by.distinct)}
        names = [spellings[fold(label)] for label in by.distinct]
        rows_of = _rows_by_name(names[code] for code in by.codes.tolist())
        if (unlabelled := rows_of.pop("", None)) is not None:
            lines = listed(self._cells.lines[row] for row in unlabelled)
            self._warn(
                "rows_unlabelled", f"by dropped lines {lines} for a blank. If the label above is theirs, fill it in."
            )
        if not rows_of:
            raise UnreadableFileError(f"by: the column {by.name!r} is blank. Name the one that holds the labels.")
        self._check_size(len(rows_of), "Keep fewer with where=, or name a column with fewer labels in by=.")
        return rows_of

    def _check_size(self, series: int, cure: str = "Keep fewer, with column= or where=.") -> None:
        limits.current().check("max_cells", series * len(self._timeline.dates), "counts in a dataset", cure)

    def _named_columns(self) -> Iterator[tuple[str, Column]]:
        for name, source in self._queries([column.name for column in self._others]):
            column = find_column(self._others, source, "column")
            if not column.is_numeric and not column.numbers.blank.all():
                example = column.distinct[int(np.argmin(column.numbers.readable | column.numbers.blank))]
                raise UnreadableFileError(
                    f"column: {source!r} holds text such as {example[:40]!r}. Name one of counts."
                )
            yield name, column

    def _queries(self, known: list[str]) -> list[tuple[str, str]]:
        """Each `column` as the name to keep it under, and the name in the file."""
        self._check_size(len(self._options.column))
        folded, queries = set(map(fold, known)), []
        for query in self._options.column:
            name, colon, source = query.partition(":")
            queries.append((tidy(query), query) if not colon or fold(query) in folded else (tidy(name), source))
        if len({fold(name) for name, _ in queries} - {""}) < len(queries):
            raise UnreadableFileError("column: each needs a name of its own, as in column=deaths:TotalDeaths.")
        return queries

    def _numeric_columns(self, by: Column | None) -> dict[str, Column]:
        passed_over = {*self._layout.date_columns, *self._cells.filtered, *[0] * self._layout.has_row_numbers}
        numeric = {
            index: column
            for index, column in enumerate(self._cells.columns)
            if index not in passed_over and column is not by and column.is_numeric
        }
        if not numeric:
            cure = "Check the where." if self._options.where else ""
            raise UnreadableFileError(
                f"No column beside the dates holds numbers. {line_lists.COUNT_THEM} {cure}".strip(), ["combine=count"]
            )
        self._check_size(len(numeric))
        return dict(zip(_made_distinct(map(self._layout.header.name, numeric)), numeric.values(), strict=True))

    def _wide(self) -> dict[str, Floats]:
        if self._options.by:
            raise UnreadableFileError("by: the dates run across the header, so each row is a column already. Drop by.")
        days, counts = self._timeline.days, Column("")
        for column in self._dated:
            counts.extend(np.array(column.distinct, dtype=object)[column.codes].tolist())
        values = self._values("the counts", counts).reshape(len(days), len(self._every_row))
        labels = Labels([column for column in self._others if not headings.is_a_total(column.name)], None)
        merger = Merger(self._cells, self._timeline, labels, self._options, self._warn)
        rows_of = dict(self._named_rows())
        self._check_size(len(rows_of))
        return {
            name: merger.by_date(
                Entries(name, np.repeat(days, len(rows)), values[:, rows].ravel(), np.tile(rows, len(days)))
            )
            for name, rows in rows_of.items()
        }

    def _named_rows(self) -> Iterator[tuple[str, Integers]]:
        every_row, labels = self._every_row, self._others
        if not self._options.column:
            worded = [(list(map(tidy, each.distinct)), each.codes) for each in labels if not each.is_numeric]
            texts = [[distinct[code] for code in codes] for distinct, codes in worded]
            names = [" / ".join(filter(None, parts)) for parts in zip(*texts, strict=True)] or [""] * len(every_row)
            if self._options.combine:
                names = [" / ".join(row[0] for row in texts if len(set(row)) == 1 and row[0])] * len(every_row)
            for name, rows in _rows_by_name(names).items():
                yield name or "count", rows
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
                worded_names = [column.name for column in labels if column.name and not column.is_numeric]
                hint = f", or choose a row with where={worded_names[0]}:VALUE" if worded_names else ""
                raise UnreadableFileError(
                    f"column: no row is labelled {source!r}. {near_names(source, known)} Write column=NAME:LABEL{hint}."
                )
            yield name, every_row[matches] if matches.any() else every_row

    @cached_property
    def _mark_elsewhere(self) -> str | None:
        marks = {column.numbers.shown_mark() for column in self._others if column.is_numeric} - {None}
        return marks.pop() if len(marks) == 1 else None

    def _values(self, name: str, column: Column) -> Floats:
        numbers, codes = column.numbers, column.codes
        if self._options.decimal:
            mark = _MARKS[self._options.decimal]
        else:
            mark, is_assumed = numbers.decimal_mark(column.name or name, lambda: self._mark_elsewhere, self._separator)
            if is_assumed:
                message = (
                    f"In {name}, {mark!r} was taken for the decimal mark. If it is not, add decimal=point or comma."
                )
                self._warn("decimal_mark_assumed", message)
        values = numbers.by_mark[mark][codes]
        if len(unread := np.flatnonzero(np.isnan(values) & ~numbers.blank[codes])):
            lines = self._cells.lines
            shown = [
                f"{numbers.cells[codes[at]].strip()[:30]!r} on line {lines[at % len(lines)]}" for at in unread[:10]
            ]
            message = f"{len(unread):,} of the cells in {name} are no numbers, and count as missing: {listed(shown)}."
            self._warn("cells_unreadable", message)
        return values


def _doubt_of_counts(column: Column, labels: Labels) -> tuple[bool, ...]:
    name = column.name
    is_steady = "population" in fold(name) or len(column.distinct) == 1
    return column in labels.columns, headings.names_a_rate(name), is_steady, not headings.names_counts(name)


def _rows_by_name(names: Iterable[str]) -> dict[str, Integers]:
    rows: dict[str, list[int]] = {}
    for row, name in enumerate(names):
        rows.setdefault(name, []).append(row)
    return {name: np.array(each) for name, each in rows.items()}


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
