"""Dates as publishers write them. Whether the day or the month comes first is decided from all of them together."""

import datetime as dt
import functools
import re
import unicodedata
from collections.abc import Mapping

import babel.dates

from fracepi.errors import AmbiguousFileError, UnreadableFileError

_LANGUAGES = "en es pt fr de de_AT it nl pl ru uk tr id sv da nb ro hu el ca"
_TIME = re.compile(
    r"(t|,? +(at +)?)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? *([ap]\.? ?m\.?)? *(z|utc|gmt|[a-z]{1,3}t)? *([+-]\d\d(:?\d\d)?)?$"
)
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?[-/.月월] ?(\d{1,4}) ?[.日일]?")
_WEEK = re.compile(r"(\d{4})[-_/ ]?(?:k?w|s) ?(\d{1,2})(?:-([1-7]))?")
_RANGE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d? ?(?:[-~/\u2013]|to) ?(\d{4}[-/.]\d\d?[-/.]\d\d?)")
"""A period is dated on its last day."""
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?|([2-7])\.(\d{4})\d*e\+04")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_LAST_DAYS = {"%V": ("%u", "7"), "%W": ("%u", "7"), "%U": ("%u", "6")}
_ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}

Readings = dict[str, dt.date]
"""By the order of the parts, or under "" alone where the order is plain."""


def _plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return unicodedata.normalize("NFC", " ".join("".join(c for c in letters if not unicodedata.combining(c)).split()))


@functools.cache
def _words() -> tuple[dict[str, int], set[str]]:
    """The months by name, and the other words that may stand in a date."""
    months: dict[str, set[int]] = {"sept": {9}, "set": {9}, "setiembre": {9}, "mrz": {3}}
    others = {"de", "del", "of", "st", "nd", "rd", "th", "er", "o", "feira", "the"}
    for language in _LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in babel.dates.get_month_names(width, context, language).items():
                    months.setdefault(_plain(name).rstrip(".").split()[-1].rstrip("."), set()).add(number)
            for name in babel.dates.get_day_names(width, locale=language).values():
                others.update(re.findall(r"[^\W\d]+", _plain(name)))
    return {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}, others


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        date = dt.date(int(year) + (0 if len(year) == 4 else 2000 if int(year) < 69 else 1900), int(month), int(day))
    except ValueError:
        return None
    return date if 1500 < date.year < 2200 else None


def _readings(cell: str) -> Readings | None:
    """None if it is not even shaped like a date, and empty if it is but names no day."""
    if not 5 <= len(cell) <= 70 or cell.isdigit():
        return None
    text = _TIME.sub("", _plain(cell)).strip("'\0 ")
    if match := _RANGE.fullmatch(text):
        text = match[1]
    found: dict[str, dt.date | None]
    if match := _THREE_NUMBERS.fullmatch(text):
        parts = match[1], match[3], match[4]
        if len(parts[0]) == 3 or len(parts[2]) == 3:
            return None
        if len(parts[0]) == 4:
            found = {"": _date(*parts)}
        else:
            found = {name: _date(parts[y], parts[m], parts[d]) for name, (y, m, d) in _ORDERS.items()}
    elif match := _WEEK.fullmatch(text):
        try:
            found = {"": dt.date.fromisocalendar(int(match[1]), int(match[2]), int(match[3] or 7))}
        except ValueError:
            return {}
    elif len(numbers := re.findall(r"\d+", text)) == 2 and (words := re.findall(r"[^\W\d_]+", text)):
        months, others = _words()
        named = [months[word] for word in words if word in months]
        if not named or any(word not in months and word not in others for word in words):
            return None
        day, year = numbers if len(numbers[0]) < 4 else numbers[::-1]
        # A weekday comes first, and in Spanish one is also "mar".
        found = {"": _date(year, named[-1], day)}
    else:
        return None
    return {name: date for name, date in found.items() if date}


def _number_as_date(cell: str) -> dt.date | None:
    if match := _SERIAL.fullmatch(text := cell.strip()):
        return dt.date(1899, 12, 30) + dt.timedelta(int(match[1] or match[2] + match[3]))
    match = _COMPACT.fullmatch(text)
    return match and _date(*match.groups())


@functools.lru_cache(maxsize=2**16)
def looks_like_date(cell: str) -> bool:
    return _readings(cell) is not None


def _check_not_half_swapped(dates: Mapping[str, dt.date], plain: list[str], lines: Mapping[str, int]) -> None:
    """A spreadsheet in the wrong locale turns days up to 12 into months, and leaves the later ones as text."""
    if not plain or len(plain) == len(dates) or any(dates[cell].day > 12 for cell in plain):
        return
    swapped = {**dates, **{cell: dates[cell].replace(month=dates[cell].day, day=dates[cell].month) for cell in plain}}
    if max(swapped.values()) - min(swapped.values()) < max(dates.values()) - min(dates.values()):
        cell = next(cell for cell in plain if swapped[cell] != dates[cell])
        raise UnreadableFileError(
            f"Some dates are text and some not, and a spreadsheet seems to have swapped day and month in the latter: "
            f"{dates[cell]} on line {lines[cell]} may be {swapped[cell]}. Send the file as it was before."
        )


class DateStyle:
    """How a file's dates are to be recognised: by a given format, by their shape, or also as bare numbers."""

    def __init__(self, date_format: str | None = None, *, numbers: bool = False) -> None:
        self._format, self._numbers = date_format, numbers
        self._known: dict[str, Readings | None] = {}

    def readings(self, cell: str) -> Readings | None:
        if cell not in self._known:
            self._known[cell] = self._read(cell)
        return self._known[cell]

    def _read(self, cell: str) -> Readings | None:
        if self._format:
            # A week with no weekday is dated on its last day.
            has_weekday = re.search("%[uwaA]", self._format)
            day = next(
                (last for week, last in _LAST_DAYS.items() if week in self._format and not has_weekday), ("", "")
            )
            for text in (cell.strip(), _TIME.sub("", cell.strip().lower())):
                try:
                    return {"": dt.datetime.strptime(f"{text}|{day[1]}", f"{self._format}|{day[0]}").date()}
                except (ValueError, re.error):
                    continue
            # A workbook's own dates, among others that were typed as text, need no format.
            found = _readings(cell)
            return found if found is None or "" in found else {}
        if self._numbers and (date := _number_as_date(cell)):
            return {"": date}
        return _readings(cell)

    def is_date(self, cell: str) -> bool:
        return self.readings(cell) is not None

    def resolve(self, lines: Mapping[str, int]) -> tuple[dict[str, dt.date], str | None]:
        """Takes each distinct cell with a line that it is on. Returns their dates, and the order that was inferred."""
        readings = {cell: self.readings(cell) or {} for cell in lines}
        for cell, found in readings.items():
            if not found:
                how = f"in the format {self._format}" if self._format else "of the calendar"
                raise UnreadableFileError(
                    f"{cell.strip()!r} on line {lines[cell]} is no date {how}. Mend it, or set date_format=."
                )
        open_cells = [cell for cell, found in readings.items() if "" not in found]
        order = self._order({cell: readings[cell] for cell in open_cells}, lines) if open_cells else None
        dates = {cell: found.get("") or found[order or ""] for cell, found in readings.items()}
        _check_not_half_swapped(dates, [cell for cell, found in readings.items() if "" in found], lines)
        return dates, order

    @staticmethod
    def _order(readings: Mapping[str, Readings], lines: Mapping[str, int]) -> str:
        def span(order: str) -> dt.timedelta:
            return max(found[order] for found in readings.values()) - min(found[order] for found in readings.values())

        def against(order: str) -> str:
            return next(f"{c.strip()!r} on line {lines[c]}" for c, found in readings.items() if order not in found)

        orders = [order for order in _ORDERS if all(order in found for found in readings.values())]
        if not orders:
            raise UnreadableFileError(
                f"The dates mix two orders: {against('dmy')} cannot have the day first, and {against('mdy')} cannot "
                "have the month first. Write them all alike."
            )
        # A two-digit year hardly ever comes first, so that reading counts only where it makes the dates lie closer.
        if len(orders) > 1 and orders[-1] == "ymd" and span("ymd") >= min(map(span, orders[:-1])):
            orders.pop()
        for cell, found in readings.items():
            if len({found[order] for order in orders}) > 1:
                mark, year = re.findall(r"[-/.]|$", cell)[0], "%Y" if re.search(r"\d{4}", cell) else "%y"
                formats = {order: mark.join(year if part == "y" else f"%{part}" for part in order) for order in orders}
                choices = " or ".join(f"date_format={formats[order]} for {found[order]}" for order in orders)
                raise AmbiguousFileError(
                    f"No date settles how to read {cell.strip()!r} on line {lines[cell]}. Add {choices}; "
                    "in a URL, write each % as %25."
                )
        return orders[0]
