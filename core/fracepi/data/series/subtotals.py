"""Rows that are totals of other rows, which a sum would count twice."""

from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.data import headings
from fracepi.data.cells import Column
from fracepi.data.text import tidy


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


def subtotals(labels: list[Column], rows: Integers, days: Integers, values: Floats) -> tuple[list[Subtotal], Flags]:
    """With the rows that are left if only those totals are kept."""
    found, kept, values = [], np.ones(len(rows), dtype=bool), np.nan_to_num(values)
    for column in labels:
        codes = column.codes[rows]
        if total := _total_in(column, codes[kept], days[kept], values[kept]):
            found.append(total)
            kept &= (codes == total.code) | (not total.is_the_whole)
    return found, kept


def _total_in(column: Column, codes: np.ndarray, days: Integers, values: Floats) -> Subtotal | None:
    sums = np.bincount(codes, values)
    if (others := np.count_nonzero(sums > 0) - 1) < 1:
        return None
    code, second = np.argsort(-sums, kind="stable")[:2]
    own, rest = (np.bincount(days, values * chosen) for chosen in (codes == code, codes != code))
    telling = (own > 2) & (rest > 0)
    is_named = headings.is_a_total(column.distinct[code])
    if not telling.any():
        return Subtotal(column, code, False, True) if is_named and not column.is_numeric else None
    share, variety = rest[telling] / own[telling], len(np.unique(own[telling]))
    is_exact = np.mean(share == 1) >= 0.9 and variety >= 3
    # The parts may fall a little short, by the cases whose sex or age is unknown.
    is_close = np.mean((share > 0.95) & (share < 1.01)) >= 0.8
    if is_close and (others > 1 or is_named or (is_exact and variety >= 5)):
        is_certain = (is_named and (variety >= 3 or not column.is_numeric) and others > 1) or (is_exact and others > 3)
        return Subtotal(column, code, bool(is_certain), True)
    # A nation, its regions and their districts in one column add up to the nation several times.
    has_levels = any(np.mean(np.abs(share - times) < 0.01) >= 0.9 for times in (2, 3, 4))
    if (has_levels and variety >= 3 and sums[code] > 1.5 * sums[second]) or (is_named and not column.is_numeric):
        return Subtotal(column, code, False, True)
    named = (at for at in np.flatnonzero(sums > 0)[:1000] if headings.names_a_subtotal(column.distinct[at]))
    return next((Subtotal(column, at, False, False) for at in named), None)


def has_an_unlabelled_total(days: Integers, values: Floats) -> bool:
    """Whether on most dates one row is the sum of the others."""
    values, size = np.nan_to_num(values), int(days.max()) + 1
    largest, sums = np.zeros(size), np.bincount(days, values)
    np.maximum.at(largest, days, values)
    telling = (np.bincount(days, values > 0) > 2) & (largest > 2)
    return bool(telling.any() and np.isclose(sums, 2 * largest, rtol=0.05)[telling].mean() > 0.8)
