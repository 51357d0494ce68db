"""Rows that are totals of other rows, which a sum would count twice."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.data import headings
from fracepi.data.cells import Column
from fracepi.data.text import tidy

_MOST_TRIED = 10


@dataclass(frozen=True)
class Subtotal:
    column: Column
    code: int
    is_certain: bool
    is_the_whole: bool
    """Otherwise it is the total of only some of the other rows."""

    @property
    def label(self) -> str:
        return tidy(self.column.distinct[self.code])

    @property
    def query(self) -> str:
        return f"where={self.column.name}:{self.label}"


def subtotals(
    labels: list[Column], rows: Integers, days: Integers, values: Floats, *, are_counts: bool
) -> tuple[list[Subtotal], Flags]:
    """With the rows that are left if only those totals are kept. Unless the values surely `are_counts`, two labels
    that agree prove nothing."""
    found, kept, values = [], np.ones(len(rows), dtype=bool), np.nan_to_num(values)
    for column in labels:
        codes = column.codes[rows]
        if total := _total_in(column, codes[kept], days[kept], values[kept], are_counts):
            found.append(total)
            kept &= (codes == total.code) | (not total.is_the_whole)
    return found, kept


def _total_in(column: Column, codes: np.ndarray, days: Integers, values: Floats, are_counts: bool) -> Subtotal | None:
    sums = np.asarray(np.bincount(codes, values), dtype=np.float64)
    if (others := np.count_nonzero(sums > 0) - 1) < 1:
        return None
    code, second = np.argsort(-sums, kind="stable")[:2]
    own, rest = (np.bincount(days, values * chosen) for chosen in (codes == code, codes != code))
    telling = (own > 2) & (rest > 0)
    is_named = headings.is_a_total(column.distinct[code])
    is_plainly_named = headings.is_only_a_total(column.distinct[code])
    if not telling.any():
        return Subtotal(column, code, False, True) if is_plainly_named else None
    share, variety = rest[telling] / own[telling], len(np.unique(own[telling]))
    is_exact = np.mean(share == 1) >= 0.9 and variety >= 3
    # The parts may fall a little short, by the cases whose sex or age is unknown.
    is_close = np.mean((share > 0.95) & (share < 1.01)) >= 0.8
    if is_close and (others > 1 or is_named or (is_exact and variety >= 5 and are_counts)):
        is_certain = (is_named and (variety >= 3 or not column.is_numeric) and others > 1) or (is_exact and others > 3)
        return Subtotal(column, code, bool(is_certain), True)
    # A nation, its regions and their districts in one column add up to the nation several times.
    has_levels = any(np.mean(np.abs(share - times) < 0.01) >= 0.9 for times in (2, 3, 4))
    if (has_levels and variety >= 3 and sums[code] > 1.5 * sums[second]) or is_plainly_named:
        return Subtotal(column, code, False, True)
    named = (at for at in np.flatnonzero(sums > 0)[:1000] if headings.names_a_subtotal(column.distinct[at]))
    found = next(chain(named, _sums_of_their_neighbours(sums, codes, days, values)), None)
    return None if found is None else Subtotal(column, found, False, False)


def _sums_of_their_neighbours(sums: Floats, codes: np.ndarray, days: Integers, values: Floats) -> Iterator[int]:
    """The labels that equal two or more of those just below or above them together, as a division does its states."""
    running = np.r_[0, sums.cumsum()]
    place_of = {total: place for place, total in enumerate(running.tolist())}
    runs = (
        (code, min(edge, other), max(edge, other))
        for code in np.flatnonzero(sums > 2).tolist()
        for edge, sign in ((code + 1, 1), (code, -1))
        if abs((other := place_of.get(running[edge] + sign * sums[code], edge)) - edge) > 1
    )
    for code, first, stop in islice(runs, _MOST_TRIED):
        own, parts = (np.bincount(days, values * rows) for rows in (codes == code, (codes >= first) & (codes < stop)))
        if np.count_nonzero(sums[first:stop]) > 1 and np.array_equal(own, parts) and len(np.unique(own)) >= 3:
            yield code


def has_an_unlabelled_total(days: Integers, values: Floats) -> bool:
    """Whether on most dates one row is the sum of the others."""
    values, size = np.nan_to_num(values), int(days.max()) + 1
    largest, sums = np.zeros(size), np.bincount(days, values)
    np.maximum.at(largest, days, values)
    telling = (np.bincount(days, values > 0) > 2) & (largest > 2)
    return bool(telling.any() and np.isclose(sums, 2 * largest, rtol=0.05)[telling].mean() > 0.8)
