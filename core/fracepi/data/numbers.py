"""Numbers as publishers write them. Which mark is the decimal one is decided from a whole column."""

import math
import re
import unicodedata
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np

from fracepi.arrays import Flags, Floats
from fracepi.errors import AmbiguousFileError

_MISSING = frozenset({"", "na", "n/a", "#n/a", "n.a.", "nan", "null", "none", "nd", "n.d.", "s/d", "?", ":", "-", "--"})
_MISSING |= {".", "..", "...", "\u2013", "\u2014"}
_LARGEST = 1e15


def _pattern(decimal: str, thousands: str) -> re.Pattern[str]:
    whole = rf"\d+|[1-9]\d{{0,2}}(?P<mark>[{thousands} '\u2019])(?:\d{{2,3}}(?P=mark))*\d{{3}}"
    return re.compile(rf"[+-]?(?:(?:{whole})(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:e[+-]?\d+)?", re.ASCII)


_PATTERNS = {".": _pattern(".", ","), ",": _pattern(",", ".")}
_FROM_A_WORKBOOK = re.compile(r"-?\d\.\d{17}e[+-]\d+")


def _both_ways(cell: str) -> tuple[float, float] | None:
    """With a decimal point and with a decimal comma, NaN where it cannot be so read. None if the cell is blank."""
    if (cell.isascii() and cell.isdigit()) or _FROM_A_WORKBOOK.fullmatch(cell):
        value = float(cell)
        return (value, value) if abs(value) <= _LARGEST else (math.nan, math.nan)
    text = unicodedata.normalize("NFKC", cell).strip("\0 \t\r\n\u200b").lower().replace("\u2212", "-")
    if text in _MISSING:
        return None

    def read(decimal: str) -> float:
        if not (match := _PATTERNS[decimal].fullmatch(text)):
            return math.nan
        value = float((text.replace(match["mark"], "") if match["mark"] else text).replace(decimal, "."))
        return value if abs(value) <= _LARGEST else math.nan

    return read("."), read(",")


def is_number(cell: str) -> bool:
    return not all(map(math.isnan, _both_ways(cell) or ()))


def whole_number(cell: str) -> int | None:
    """A year or another part of a date, which a program may have written as 2023.0 or 2,023."""
    return next((int(value) for value in _both_ways(cell) or () if value.is_integer()), None)


def decimal_number(cell: str) -> float | None:
    """Where there can be no thousands mark."""
    return min((value for value in _both_ways(cell) or () if not math.isnan(value)), key=abs, default=None)


def is_blank(cell: str) -> bool:
    return _both_ways(cell) is None


@dataclass(frozen=True)
class Numbers:
    """Distinct cells, read both ways."""

    cells: Sequence[str]
    by_mark: dict[str, Floats]
    blank: Flags

    @classmethod
    def of(cls, cells: Sequence[str]) -> "Numbers":
        both, blank = np.full((len(cells), 2), np.nan), np.zeros(len(cells), dtype=bool)
        for index, cell in enumerate(cells):
            if found := _both_ways(cell):
                both[index] = found
            else:
                blank[index] = True
        return cls(cells, {".": both[:, 0], ",": both[:, 1]}, blank)

    @property
    def readable(self) -> Flags:
        return ~(np.isnan(self.by_mark["."]) & np.isnan(self.by_mark[","]))

    def shown_mark(self) -> str | None:
        """The decimal mark that some of the cells rule the other out for."""
        point, comma = (int((~np.isnan(self.by_mark[a]) & np.isnan(self.by_mark[b])).sum()) for a, b in (".,", ",."))
        return None if point == comma else "." if point > comma else ","

    def decimal_mark(self, name: str, elsewhere: Callable[[], str | None], separator: str | None) -> tuple[str, bool]:
        """Returns it, and whether it is assumed. `elsewhere` gives the mark that the rest of the file shows."""
        point, comma = self.by_mark["."], self.by_mark[","]
        doubtful = np.flatnonzero(np.abs(point - comma) > 0)
        if mark := self.shown_mark() or (elsewhere() if len(doubtful) else "."):
            return mark, False
        # Each doubtful cell has one mark and three digits after it, such as 1.234.
        example = self.cells[doubtful[0]].strip()
        seen, other = (".", ",") if "." in example else (",", ".")
        unmarked = np.abs(point[point == comma])
        if (unmarked >= 1000).any():
            return seen, True
        if (unmarked >= 100).any() or (separator, seen) in ((",", ","), (";", ".")):
            return other, True
        raise AmbiguousFileError(
            f"{example!r} in {name!r} may be {point[doubtful[0]]:g} or {comma[doubtful[0]]:g}, and nothing in the file "
            "settles it. Add decimal=point for the first, or decimal=comma for the second.",
            ["decimal=point", "decimal=comma"],
        )
