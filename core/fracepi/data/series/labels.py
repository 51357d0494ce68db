"""The columns that say whose counts a row holds, as against the counts themselves."""

from collections import Counter
from collections.abc import Sequence
from functools import cached_property

import numpy as np

from fracepi.arrays import Integers
from fracepi.data import headings
from fracepi.data.cells import Column
from fracepi.data.dates.spelling import looks_like_date

_MOST_LABELS = 30


def is_named_or_text(column: Column) -> bool:
    if not column.is_numeric:
        return not column.numbers.blank.all()
    is_padded = any(len(cell) > 1 and cell[0] == "0" and cell.isdigit() for cell in column.distinct[:100])
    return headings.names_a_label(column.name) or (is_padded and not headings.names_counts(column.name))


class Labels:
    def __init__(self, columns: Sequence[Column], days: Integers | None) -> None:
        """`days` has each row's date. In a wide table there is none, and no column here holds counts."""
        self._columns, self._days = columns, days

    @cached_property
    def columns(self) -> list[Column]:
        """Those that vary: text first, then codes by their names, and then other numbers that act as codes."""
        varying = [column for column in self._columns if len(column.distinct) > 1 and column.name]
        # Another date of the same cases names no series, though the date of a version does.
        varying = [each for each in varying if headings.is_a_stamp(each.name) or not looks_like_date(each.distinct[0])]
        plain = [column for column in varying if is_named_or_text(column)]
        # The last column of numbers is the counts, however they behave.
        others = [column for column in varying if column not in plain and column.is_numeric]
        others = [column for column in others if self._recurs(column) and not self._is_last_number(column)]
        return [*sorted(plain, key=lambda column: column.is_numeric), *others][:_MOST_LABELS]

    def _is_last_number(self, column: Column) -> bool:
        return self._days is not None and column is next(each for each in self._columns[::-1] if each.is_numeric)

    def _recurs(self, column: Column) -> bool:
        """Whole numbers, and the same ones on most dates."""
        values = column.numbers.by_mark["."]
        if headings.names_counts(column.name) or (values[~np.isnan(values)] % 1).any():
            return False
        return self._days is None or self._has_the_same_values_on_most_dates(column)

    def holds_codes(self, column: Column) -> bool:
        """The name is not enough, since a ward or the state ID may have a column of counts."""
        if self._days is None or not headings.names_a_label(column.name):
            return False
        pairs = np.unique(self._days * len(column.distinct) + column.codes)
        is_of_the_date = bool(headings.unit_of(column.name)) and len(pairs) == len(np.unique(self._days))
        counts_the_rows = len(self._days) > 2 and (np.diff(column.numbers.by_mark["."][column.codes]) > 0).all()
        return bool(is_of_the_date or counts_the_rows or self._has_the_same_values_on_most_dates(column))

    def _has_the_same_values_on_most_dates(self, column: Column) -> bool:
        assert self._days is not None
        # Equal sums of random weights stand for equal sets of values.
        weights = np.random.default_rng(0).integers(1, 2**30, len(column.distinct))
        sums = np.bincount(self._days, weights[column.codes])
        sets = Counter(sums[sums > 0].tolist())
        return max(sets.values()) >= max(2, 0.6 * sets.total())

    def telling_apart(self, rows: Integers, days: Integers) -> tuple[list[Column], bool]:
        """As few as give each row of a date its own labels, and whether they do that."""
        day_of_row = np.unique(days, return_inverse=True)[1]
        has_many_dates = len(rows) > 2 * np.bincount(day_of_row).max()

        def groups(columns: list[Column]) -> int:
            group = day_of_row
            for column in columns:
                group = np.unique(group * len(column.distinct) + column.codes[rows], return_inverse=True)[1]
            return int(group.max()) + 1

        key: list[Column] = []
        most = groups(key)
        for column in self.columns:
            # A note or an id that is new in each row names no series.
            is_new_each_time = has_many_dates and len(np.unique(column.codes[rows])) == len(rows)
            if most < len(rows) and not is_new_each_time and (more := groups([*key, column])) > most:
                key, most = [*key, column], more
        for column in key[:-1]:
            # A state tells its rows apart without its region.
            if groups(fewer := [each for each in key if each is not column]) == most:
                key = fewer
        return key, most == len(rows)


def is_additive(column: Column) -> bool:
    """Whether its rows can be parts of one whole. Versions of a count cannot, and nor can cases and deaths."""
    if headings.is_a_stamp(column.name) and looks_like_date(column.distinct[0]):
        return False
    return not headings.names_measures(column.name, column.distinct[:50])
