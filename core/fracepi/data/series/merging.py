"""From the rows that share a date to one count: added up if the query says so, and otherwise they must agree."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.data import anomalies, headings
from fracepi.data.cells import Cells, Column
from fracepi.data.dataset import ReadOptions
from fracepi.data.series.labels import Labels, is_additive
from fracepi.data.series.line_lists import COUNT_THEM
from fracepi.data.series.subtotals import Subtotal, has_an_unlabelled_total, subtotals
from fracepi.data.series.timeline import Timeline
from fracepi.data.text import listed, url_note
from fracepi.errors import AmbiguousFileError


@dataclass(frozen=True)
class Entries:
    """Values before those that share a date are combined."""

    name: str
    days: Integers
    values: Floats
    rows: Integers


@dataclass(frozen=True)
class Merger:
    cells: Cells
    timeline: Timeline
    labels: Labels
    options: ReadOptions
    warn: Callable[[str, str], None]
    can_split: bool = False
    """Whether `by` can be used."""

    def by_date(self, entries: Entries) -> Floats:
        days, values, size = entries.days, entries.values, len(self.timeline.dates)
        rows_per_day = np.bincount(days, minlength=size)
        if self.options.combine:
            self._check_sum(entries, rows_per_day)
            # One blank among the rows makes their sum unknown.
            merged = np.asarray(np.bincount(days, values, minlength=size), dtype=np.float64)
        else:
            merged = self._taken_once(entries, rows_per_day)
        if self.options.absent != "zero":
            return np.where(rows_per_day > 0, merged, np.nan)
        given = merged[(rows_per_day > 0) & ~np.isnan(merged)]
        if not rows_per_day.all() and len(given) >= 10 and anomalies.looks_cumulative(given):
            message = (
                f"{entries.name} looks like a running total, which is not 0 where it has no row. If so, drop absent."
            )
            self.warn("zeros_in_a_total", message)
        return np.where(rows_per_day > 0, merged, 0)

    def _taken_once(self, entries: Entries, rows_per_day: Integers) -> Floats:
        days, values, kept = entries.days, entries.values, np.full(len(rows_per_day), np.nan)
        kept[days] = values
        differs = (values != kept[days]) & ~(np.isnan(values) & np.isnan(kept[days]))
        if differs.any():
            raise self._rows_differ(entries, int(days[differs.argmax()]))
        if (rows_per_day > 1).any():
            dates = self.timeline.listed(rows_per_day > 1)
            message = f"Rows that repeat a date with the same counts were taken once: {dates}."
            self.warn("rows_repeated", f"{message} To add them up instead, use combine=sum.")
        return kept

    def _check_sum(self, entries: Entries, rows_per_day: Integers) -> None:
        if rows_per_day.max() < 2:
            return
        blanks = np.bincount(entries.days, np.isnan(entries.values), minlength=len(rows_per_day))
        if (partly := (blanks > 0) & (blanks < rows_per_day)).any():
            dates = self.timeline.listed(partly)
            self.warn(
                "sum_incomplete", f"The sum of {entries.name} is missing where one of its rows is blank: {dates}."
            )
        if (fewer := (rows_per_day > 0) & (rows_per_day < rows_per_day.max())).any() and not self.options.absent:
            dates = self.timeline.listed(fewer)
            self.warn("sum_uneven", f"Some sums have fewer than {rows_per_day.max()} rows: {dates}.")
        if headings.names_a_rate(entries.name):
            self.warn("sum_of_rates", f"{entries.name} seems to hold rates, which do not add up. Choose with column=.")
        totals, _ = self._subtotals(entries)
        if any(total.is_certain for total in totals):
            choices = ["&".join(total.query for total in totals)] * all(total.is_the_whole for total in totals)
            raise AmbiguousFileError(f"The sum would count cases twice. {self._about(totals)}", choices)
        if totals:
            self.warn("sum_includes_total", f"The sum seems to count cases twice. {self._about(totals)}")
        elif has_an_unlabelled_total(entries.days, entries.values):
            message = f"One row of {entries.name} equals the others' sum, so it seems to be counted twice. Use where."
            self.warn("sum_includes_total", message)
        for column in self.labels.columns:
            if not is_additive(column) and len(np.unique(column.codes[entries.rows])) > 1:
                message = f"The rows of each {column.name!r} were added up, and do not seem to be parts of one whole."
                self.warn("sum_of_unlike_rows", f"{message} Keep one with where={column.name}:VALUE.")

    def _subtotals(self, entries: Entries) -> tuple[list[Subtotal], Flags]:
        are_counts = headings.names_counts(entries.name)
        return subtotals(self.labels.columns, entries.rows, entries.days, entries.values, are_counts=are_counts)

    def _about(self, totals: list[Subtotal]) -> str:
        causes = " and ".join(f"{total.label!r} in {total.column.name!r}" for total in totals)
        if not all(total.is_the_whole for total in totals):
            return f"The rows with {causes} are totals of others. Choose the rows to add up with where."
        queries = [total.query for total in totals]
        how = self._how([total.column for total in totals])
        return f"The rows with {causes} are totals of the others. {how} {'&'.join(queries)}.{url_note(*queries)}"

    def _how(self, columns: list[Column]) -> str:
        """Values for one column are alternatives, so one more would keep more rows and not fewer."""
        is_filtered = any(self.cells.columns.index(column) in self.cells.filtered for column in columns)
        return "In place of any other where on that column, set" if is_filtered else "Add"

    def _rows_differ(self, entries: Entries, day: int) -> AmbiguousFileError:
        rows = entries.rows[entries.days == day]
        lines = listed(dict.fromkeys(self.cells.lines[row] for row in rows), 5)
        cause = f"Lines {lines} share {self.timeline.dates[day]} but differ"
        key, is_complete = self.labels.telling_apart(entries.rows, entries.days)
        totals, kept = self._subtotals(entries)
        can_add = all(map(is_additive, key)) and all(total.is_the_whole for total in totals)
        can_add &= not headings.names_a_rate(entries.name)
        may_be_people = not (is_complete or self.options.column or headings.is_only_a_count(entries.name))
        or_count = f" {COUNT_THEM}" * may_be_people
        if not (varying := [each for each in key if len(np.unique(each.codes[rows])) > 1] or key):
            can_add &= not has_an_unlabelled_total(entries.days, entries.values)
            cure = ", or add combine=sum if they are parts of one count" * can_add
            choices = ["combine=sum"] * can_add + ["combine=count"] * may_be_people
            return AmbiguousFileError(f"{cause}, and no column tells them apart. Mend them{cure}.{or_count}", choices)

        # The labels of one row, so that the file has them together. Of several versions, that is the last.
        candidates = entries.rows[kept & (entries.days == day)].tolist() or entries.rows[kept].tolist()
        row = candidates[-1 if any(headings.is_a_stamp(column.name) for column in key) else 0]
        one = [f"where={column.name}:{column.text(row)}" for column in key]
        cures = {"&".join(one): "to keep one series"} if is_complete or not can_add else {}
        if self.can_split and is_complete:
            by = next((each for each in key if each not in [total.column for total in totals]), key[0])
            rest = [query for query, column in zip(one, key, strict=True) if column is not by]
            cures["&".join([*rest, f"by={by.name}"])] = "to keep each as a column"
        if can_add and (not totals or len(np.unique(entries.days[kept])) < kept.sum()):
            whole = "&".join([*(total.query for total in totals), "combine=sum"])
            cures[whole] = f"to add them up{' without counting totals twice' * bool(totals)}"
        values = listed(map(repr, dict.fromkeys(map(varying[0].text, rows[:1000]))), 8)
        cures = cures or {"&".join(one): "to keep one series"}
        labelled = ("&".join(f"where={column.name}:{column.text(row)}" for column in key) for row in candidates[:1000])
        return AmbiguousFileError(
            f"{cause}. {varying[0].name!r} tells them apart: {values}. "
            f"{self._how(key)} {'; or '.join(map(' '.join, cures.items()))}.{or_count}{url_note(*one)}",
            dict.fromkeys([*cures, *["combine=count"] * may_be_people, *(labelled if "&".join(one) in cures else ())]),
        )
