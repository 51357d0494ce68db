"""One cell that names a day, a week or a month, as publishers write it."""

import datetime as dt
import functools
import re
import unicodedata
from typing import NamedTuple

import babel.dates

from fracepi.data import headings
from fracepi.data.headings import Calendar, Unit
from fracepi.data.numbers import whole_number

_LANGUAGES = "en es pt fr de de_AT it nl pl ru uk tr id sv da nb ro hu el ca"
_TIME = re.compile(
    r"(t|,? +(at +)?)\d{1,2}:\d\d(:\d\d([.,]\d+)?)? *([ap]\.? ?m\.?)? *(z|utc|gmt|[a-z]{1,3}t)? *([+-]\d\d(:?\d\d)?)?$"
)
_IN_BRACKETS = re.compile(r" ?[(\[][^\d()\[\]]{1,14}[)\]] ?")
_WORD_AT_AN_END = re.compile(r"^([^\W\d]+)[.,]* (?=\d+[-/.]\d+[-/.]\d)|(?<=[\d日]),? ([^\W\d]+)\.?$")
_THREE_NUMBERS = re.compile(r"(\d{1,4}) ?([-/.年년]) ?(\d{1,2}) ?[-/.月월] ?(\d{1,4}) ?[.日일]?")
_WEEK = re.compile(r"(\d{4})[-_/ ]?(k?w|s) ?(\d{1,2})(?:-([1-7]))?")
_RANGE = re.compile(r"\d{4}[-/.]\d\d?[-/.]\d\d? ?(?:[-~/\u2013]|to) ?(\d{4}[-/.]\d\d?[-/.]\d\d?)")
"""A period is dated on its last day."""
_SERIAL = re.compile(r"([2-7]\d{4})(?:[.,]\d+)?|([2-7])\.(\d{4})\d*e\+04")
_COMPACT = re.compile(r"((?:19|20)\d\d)([01]\d)([0-3]\d)")
_UNIX_TIME = re.compile(r"(1\d{9})(?:\d{3})?")
ORDERS = {"dmy": (2, 1, 0), "mdy": (2, 0, 1), "ymd": (0, 1, 2)}
YEARS = range(1501, 2200)

Readings = dict[str, dt.date]
"""By the order of the parts, or under "" alone where the order is plain."""


class Period(NamedTuple):
    """A numbered week or month of a year."""

    year: int
    number: int
    unit: Unit | None = None
    """Where the cell says which."""
    calendar: Calendar | None = None


def plain(text: str) -> str:
    letters = unicodedata.normalize("NFKD", text).casefold()
    return unicodedata.normalize("NFC", " ".join("".join(c for c in letters if not unicodedata.combining(c)).split()))


@functools.cache
def _words() -> tuple[dict[str, int], set[str]]:
    """The months by name, and the other words that may stand in a date."""
    months: dict[str, set[int]] = {"sept": {9}, "set": {9}, "setiembre": {9}, "mrz": {3}}
    others = {"de", "del", "of", "st", "nd", "rd", "th", "er", "o", "feira", "the", *"月火水木金土日"}
    for language in _LANGUAGES.split():
        for width in ("wide", "abbreviated"):
            for context in ("format", "stand-alone"):
                for number, name in babel.dates.get_month_names(width, context, language).items():
                    months.setdefault(plain(name).rstrip(".").split()[-1].rstrip("."), set()).add(number)
            for name in babel.dates.get_day_names(width, locale=language).values():
                others.update(re.findall(r"[^\W\d]+", plain(name)))
    return {name: min(numbers) for name, numbers in months.items() if len(numbers) == 1}, others


def named_month(text: str) -> int | None:
    """The month that its words name, if it has no other words than a date may have."""
    if not (words := re.findall(r"[^\W\d_]+", text)):
        return None
    months, others = _words()
    named = [months[word] for word in words if word in months]
    # A weekday comes first, and in Spanish one is also "mar".
    return named[-1] if named and all(word in months or word in others for word in words) else None


def bare(cell: str) -> str:
    """Without a time of day or a weekday."""
    text = _TIME.sub("", _IN_BRACKETS.sub(" ", plain(cell)).strip()).strip("'\0 ")
    match = _WORD_AT_AN_END.search(text)
    word = match and (match[1] or match[2])
    if match and word in _words()[1] and (match[1] or word not in _words()[0]):
        return text[: match.start()] + text[match.end() :]
    return text


def full_year(digits: str) -> int:
    return int(digits) + (0 if len(digits) == 4 else 2000 if int(digits) < 69 else 1900)


def _date(year: str, month: str | int, day: str) -> dt.date | None:
    if len(year) not in (2, 4) or len(day) > 2:
        return None
    try:
        date = dt.date(full_year(year), int(month), int(day))
    except ValueError:
        return None
    return date if date.year in YEARS else None


def day_readings(cell: str) -> Readings | None:
    """None if it is not even shaped like a day, and empty if it is but names none."""
    if not 5 <= len(cell) <= 70 or cell.isdigit():
        return None
    text = bare(cell)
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
            found = {name: _date(parts[y], parts[m], parts[d]) for name, (y, m, d) in ORDERS.items()}
    elif (match := _WEEK.fullmatch(text)) and match[4]:
        try:
            found = {"": dt.date.fromisocalendar(int(match[1]), int(match[3]), int(match[4]))}
        except ValueError:
            return {}
    elif len(numbers := re.findall(r"\d+", text)) == 2 and (month := named_month(text)):
        day, year = numbers if len(numbers[0]) < 4 else numbers[::-1]
        found = {"": _date(year, month, day)}
    else:
        return None
    return {name: date for name, date in found.items() if date}


def is_a_range(cell: str) -> bool:
    return bool(_RANGE.fullmatch(bare(cell)))


def lettered_week(cell: str) -> Period | None:
    """Such as 2020-W11. A German `KW` is an ISO week by definition."""
    if not 5 <= len(cell) <= 70 or cell.isdigit() or not (match := _WEEK.fullmatch(bare(cell))) or match[4]:
        return None
    return Period(int(match[1]), int(match[3]), "week", "iso" if match[2] == "kw" else None)


def period(cell: str) -> Period | None:
    """Such as 202301, 2023-42, 2023M01, Jan 2023 or week 5/2023."""
    if len(cell) > 40:
        return None
    if (compact := whole_number(cell)) is not None:
        year, number = divmod(compact, 100)
        return Period(year, number) if year in YEARS and number <= 53 else None
    text = plain(cell).strip("'\0 ")
    numbers = sorted(re.findall(r"\d+", text), key=len, reverse=True)
    if not numbers or len(numbers[0]) != 4 or int(numbers[0]) not in YEARS:
        return None
    if len(numbers) == 1:
        month = named_month(text)
        return Period(int(numbers[0]), month, "month") if month else None
    if len(numbers) > 2 or len(numbers[1]) > 3 or re.search(r"\d[.,:]\d", text):
        return None
    words = " ".join(re.findall(r"[^\W\d_]+", text))
    unit = "week" if words == "s" else headings.unit_of(words)
    if words and unit not in ("week", "month"):
        return None
    return Period(int(numbers[0]), int(numbers[1]), unit, headings.calendar_of(words))


def period_of_a_year(cell: str) -> tuple[int, Unit | None] | None:
    """Such as 5, W05, week 5 or May: the number, and the unit if the cell says it."""
    if (number := whole_number(cell)) is not None:
        return number, None
    found = period(f"2000 {cell}") if cell.strip() else None
    return found and (found.number, found.unit)


def number_as_date(cell: str) -> dt.date | None:
    """A spreadsheet's serial number, 20200308, or Unix time."""
    if match := _SERIAL.fullmatch(text := cell.strip()):
        return dt.date(1899, 12, 30) + dt.timedelta(int(match[1] or match[2] + match[3]))
    if (seconds := unix_seconds(text)) is not None:
        return dt.datetime.fromtimestamp(seconds, dt.UTC).date()
    match = _COMPACT.fullmatch(text)
    return match and _date(*match.groups())


def unix_seconds(cell: str) -> int | None:
    """From seconds or milliseconds."""
    match = _UNIX_TIME.fullmatch(cell.strip())
    return int(match[1]) if match else None


@functools.lru_cache(maxsize=2**16)
def looks_like_date(cell: str) -> bool:
    return day_readings(cell) is not None or lettered_week(cell) is not None
