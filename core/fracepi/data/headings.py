"""What the name of a column says about it, in the languages that publishers of counts use most."""

import functools
import re
import unicodedata
from collections.abc import Iterable
from typing import Literal

from fracepi.data.text import fold

Unit = Literal["day", "week", "month", "year"]
Calendar = Literal["iso", "mmwr"]

DATE_NAMES = ("date", "fecha", "datum", "data", "dato", "дата", "日期", "日付", "年月日")
_EVENTS = ("onset", "symptom onset", "notification", "diagnosis", "admission", "discharge")
_TIME_WORD = re.compile("|".join([*DATE_NAMES, "day", "d[ií]a$", "jour", "tag$", "week", "time", "period"]))


def _any_of(whole: str, within: str = "") -> re.Pattern[str]:
    """Matches the first as whole words, and the second anywhere."""
    return re.compile("|".join([rf"\b(?:{'|'.join(whole.split())})\b", *within.split()]))


_UNITS: dict[Unit, re.Pattern[str]] = {
    "day": _any_of(r"days? d dd doy yday dias? jours? tage? giorn[oi] dag dzien день ^日$"),
    "week": _any_of(
        r"\w*wk w ww kw mw se sem ew uke uge",
        "week(?!ly|day) woche(?!n) semana(?!l) semaine settimana tydzien vecka viikko недел 週 周 주",
    ),
    "month": _any_of("mon mo m mm mes mois mese maand miesiac ym", "month(?!ly) monat(?!l) месяц 月份?$ 월$"),
    "year": _any_of(r"\w*yr y yy yyyy ano anio annee anno rok jaar ar год", "year(?!ly) jahr 年[度份]?$ 년$"),
}
_BESIDE_A_UNIT = _any_of(
    r"of the de del da do number num nr no n calendar report\w* notific\w* onset epi\w* iso mmwr cdc ref\w* study"
)
_CALENDARS: dict[Calendar, re.Pattern[str]] = {
    "mmwr": _any_of("cdc", "mmwr"),
    "iso": _any_of(r"iso isoweek isoyear isoyearweek kw", "kalenderwoche meldewoche"),
}
_START = _any_of(
    r"start\w* begin\w* commenc\w* from ini\w* debut von ab desde wc w\sc week\sof$", "start beginn anfang"
)
_END = _any_of(r"end ends ended ending fin fim bis hasta w\se weekending", "enddate wochenende")
_STAMP = _any_of(
    r"as\s?of creat\w* load\w* extract\w* export\w* release\w* issued? vintage version run snapshot maj stand",
    "updat modified refresh retriev download publi[sc] datenstand aktualis actualiz atualiz aggiorn ingest generated "
    "checked edit",
)
_COUNT = _any_of(
    r"counts? n num total\w* sum values? valor freq\w* new cum\w* inc ill sick dead beds? hosp dc visits? doses",
    "cases deaths tests admissions patients confirmed recovered positive population incid anzahl fa?e?lle fallzahl "
    r"casos \bcasi\b \bcas\b deces obitos fallecidos muertes 数 數",
)
_RATE = _any_of(
    r"rates? per(?!\s(?:day|week|month)) pct percent\w* share ratio mean average avg tasa taxa taux anteil",
    "% inzidenz proportion",
)
_ID = re.compile(
    r"(?:\w+ )?(?:id|uid|uuid)|id \w+|(?:case|object|patient|record)id|(?:case|patient|record) (?:no|nr|number)"
)
_AGE = re.compile(r"(?:patient )?(?:age|edad|idade|alter|eta|leeftijd|年齢|年龄)(?: (?:in )?(?:years?|yrs?))?")
_LABEL = re.compile(
    r"(?:\w+ )*(?:id|code|codigo|cod|fips|zip|ags|sex[eo]?|gender|geschlecht|lat|latitude|lon|long|longitude)"
    r"|(?:id|code|codigo|codice|cod) [\w ]+"
    r"|age (?:group|class|band)|cl age\w* ?\d*|area|region|reg|dep|district|state|county|location|place|group|ward"
)
_MEASURE = _any_of(r"indicators? metrics? measures? variable parameter statistic signal target kennzahl", "cumulative")
_MEASURED = _any_of(
    "cases deaths tests admissions recovered confirmed detections positivity casos fallecidos obitos",
    r"^(?:by\s)?(?:week|month|year)(?:ly)?$",
)
_DURATION = _any_of("days weeks months years age per")
_ROW_NAMES = re.compile(r"|row ?names?|row|index|unnamed 0")
_TOTAL = _any_of(
    r"all alle both overall sum summe tod[oa]s ambos tous toutes ensemble tutti national\w* world всего итого ^t$",
    r"total gesamt ^0+$ 合計 总计 総数 全国",
)


@functools.lru_cache(maxsize=2**12)
def _words(name: str) -> str:
    """In lower case and without accents. `MMWRWeek` and `mmwr_week` are both `mmwr week`."""
    letters = "".join(c for c in unicodedata.normalize("NFKD", name[:200]) if not unicodedata.combining(c))
    apart = re.sub(r"(?<=[a-z])(?=[A-Z])|(?<=[A-Z])(?=[A-Z][a-z])", " ", unicodedata.normalize("NFC", letters))
    return " ".join(re.findall(r"[^\W\d_]+|\d+|%", apart.casefold()))


def speaks_of_time(name: str) -> bool:
    return bool(_TIME_WORD.search(fold(name)) or unit_of(name))


def names_a_date(name: str) -> bool:
    return any(word in fold(name) for word in DATE_NAMES) or _words(name) in _EVENTS


def unit_of(name: str) -> Unit | None:
    """The smallest that it names, so `year_week` is a week."""
    return next((unit for unit, pattern in _UNITS.items() if pattern.search(_words(name))), None)


def is_only_a_unit(name: str) -> bool:
    """True of `MMWR week` and `week_of_year`, but not of `cases_this_week`."""
    patterns = [*_UNITS.values(), _BESIDE_A_UNIT]
    return bool(unit_of(name)) and all(any(each.search(word) for each in patterns) for word in _words(name).split())


def is_a_duration(name: str) -> bool:
    """Such as `weeks_reporting` or `age_months`, which are no parts of a date."""
    return bool(_DURATION.search(_words(name))) and " " in _words(name)


def is_only_a_time(name: str) -> bool:
    return _words(name) in ("t", "time", "times", "period", *DATE_NAMES) or is_only_a_unit(name)


def calendar_of(name: str) -> Calendar | None:
    return next((calendar for calendar, pattern in _CALENDARS.items() if pattern.search(_words(name))), None)


def names_a_start(name: str) -> bool:
    return bool(_START.search(_words(name)))


def names_an_end(name: str) -> bool:
    return bool(_END.search(_words(name)))


def is_a_stamp(name: str) -> bool:
    """It says when a row was written, and not when its cases happened."""
    return bool(_STAMP.search(_words(name)))


def names_counts(name: str) -> bool:
    return bool(_COUNT.search(_words(name)))


def is_only_a_count(name: str) -> bool:
    return bool(
        re.fullmatch(r"(?:new |num |number of )?(?:cases|deaths|count|n|freq|anzahl\w*(?: fall)?)", _words(name))
    )


def names_measures(name: str, labels: Iterable[str]) -> bool:
    """Whether a column of these labels says what is counted, and not who."""
    return bool(_MEASURE.search(_words(name))) or sum(bool(_MEASURED.search(_words(each))) for each in labels) > 1


def names_a_rate(name: str) -> bool:
    return bool(_RATE.search(_words(name)))


def names_an_id(name: str) -> bool:
    return bool(_ID.fullmatch(_words(name)))


def names_an_age(name: str) -> bool:
    return bool(_AGE.fullmatch(_words(name)))


def names_a_label(name: str) -> bool:
    """Its numbers are codes, which it makes no sense to add up."""
    is_a_code = bool(_LABEL.fullmatch(_words(name))) or names_an_id(name) or names_an_age(name)
    is_a_flag = _words(name).startswith(("is ", "part of "))
    return is_a_flag or ((is_a_code or (len(name) > 1 and is_only_a_unit(name))) and not names_counts(name))


def names_the_rows(name: str) -> bool:
    """What R and pandas call the row numbers that they write."""
    return bool(_ROW_NAMES.fullmatch(_words(name)))


def is_a_total(label: str) -> bool:
    return bool(_TOTAL.search(_words(label)))


def is_only_a_total(label: str) -> bool:
    """True of `All` and `All ages`, but not of `National Capital Region` or of the age 0."""
    words = _words(label).split()
    return (
        is_a_total(label) and not label.strip().isdigit() and (len(words) == 1 or words[0] in ("all", "total", "both"))
    )


def numbers_the_rows(name: str) -> bool:
    return _words(name) in ("no", "nr", "number", "case", "serial")


def names_a_subtotal(label: str) -> bool:
    return bool(re.search("total|gesamt", _words(label)))
