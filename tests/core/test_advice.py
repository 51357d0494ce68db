"""Following the advice of each refusal, on generated files of synthetic counts, gives the right series."""

import csv
import datetime as dt
import gzip
import io
import itertools
import json
import random
from dataclasses import dataclass

from hypothesis import given, settings, strategies as st

from fracepi.errors import UnreadableFileError
from tests.files import advice, read, with_queries, zipped


def weeks(last_weekday, *spellings):
    def rows(first, count):
        first += dt.timedelta((last_weekday - first.weekday()) % 7)
        for end in (first + dt.timedelta(7 * week) for week in range(count)):
            middle = end - dt.timedelta(3)
            yield end, [each.format(middle.year, (middle.timetuple().tm_yday + 6) // 7) for each in spellings]

    return rows


def every(step, *spellings, ahead=0):
    def rows(first, count):
        for number in range(count):
            date = first + dt.timedelta(step * number)
            yield date + dt.timedelta(ahead), [date.strftime(each).format(number + 1) for each in spellings]

    return rows


def months(*spellings):
    def rows(first, count):
        starts = [dt.date(first.year + month // 12, month % 12 + 1, 1) for month in range(first.month, 60)]
        for start, following in itertools.pairwise(starts[: count + 1]):
            yield following - dt.timedelta(1), list(map(start.strftime, spellings))

    return rows


# The header, the rows, and what the publisher knows of them.
FORMS = [
    (["date"], every(1, "%Y-%m-%d"), {}),
    (["date"], every(1, "%d/%m/%Y"), {"date_format": "%d/%m/%Y"}),
    (["date"], every(1, "%m/%d/%Y (%a)"), {"date_format": "%m/%d/%Y"}),
    (["date"], every(1, "%d-%b"), {}),
    (["day"], every(1, "{}"), {}),
    (["year", "month", "day"], every(1, "%Y", "%m", "%d"), {}),
    (["onset", "reported"], every(1, "%Y-%m-%d", "2051-01-{:02}"), {"date": "onset"}),
    (["week_start"], every(7, "%Y-%m-%d", ahead=6), {"dates_mark": "start"}),
    (["month"], months("%Y-%m"), {}),
    (["year", "month"], months("%Y", "%b"), {}),
    *(
        (header, weeks(last_weekday, *spellings), {"calendar": calendar})
        for calendar, last_weekday in (("iso", 6), ("mmwr", 5))
        for header, spellings in (
            (["year", "week"], ["{0}", "{1}"]),
            (["year", "week", "last_updated"], ["{0}", "{1}", "2051-01-01"]),
            (["epiweek"], ["{}{:02}"]),
            (["epi_week"], ["{}-W{:02}"]),
        )
    ),
]
# The name, the parts, and the label of their total.
LABELS = [
    ("sex", ["1", "2"], "0"),
    ("area", ["North", "South", "East"], "Total"),
    ("age_group", ["00-14", "15-59", "60+"], "00+"),
    ("kreis", ["11", "12", "13", "14"], "10"),
]


@dataclass
class File:
    body: bytes
    dates: list
    counts: dict
    """By the labels of each finest series."""
    labels: list
    known: dict


@st.composite
def files(draw):
    header, rows, known = draw(st.sampled_from(FORMS))
    first = draw(st.dates(dt.date(2000, 1, 1), dt.date(2040, 1, 1)) | st.just(dt.date(2025, 12, 1)))
    dated = list(rows(first, draw(st.integers(6, 14))))
    labels = draw(st.lists(st.sampled_from(LABELS), max_size=2, unique_by=lambda each: each[0]))
    shown = [[*parts, total] if draw(st.booleans()) else parts for _, parts, total in labels]
    rng = random.Random(draw(st.integers(0, 99)))
    counts = {key: [rng.randint(5, 900) for _ in dated] for key in itertools.product(*(each[1] for each in labels))}
    file = File(b"", [date for date, _ in dated], counts, labels, known | {"first_date": str(dated[0][0])})
    table = [[*(each[0] for each in labels), *header, "beds", "deaths"]]
    for key in itertools.product(*shown):
        series = expected(file, {each[0]: label for each, label in zip(labels, key, strict=True)})
        table += [[*key, *cells, 3 * count, count] for (_, cells), count in zip(dated, series, strict=True)]
    text = io.StringIO()
    if (separator := draw(st.sampled_from([",", ";", "\t", " ", "json"]))) == "json":
        json.dump([dict(zip(table[0], row, strict=True)) for row in table[1:]], text)
    else:
        csv.writer(text, delimiter=separator).writerows(table)
    body = text.getvalue().encode()
    other = b"date,deaths\n2001-01-01,1\n"
    file.body = draw(st.sampled_from([body, gzip.compress(body), zipped({"old.csv": other, "new.csv": body})]))
    file.known["member"] = "new.csv"
    return file


def expected(file, chosen):
    """The sum of the finest series that the chosen labels cover."""

    def is_covered(key):
        return all(
            chosen.get(name, total) in (label, total) for label, (name, _, total) in zip(key, file.labels, strict=True)
        )

    return [sum(counts) for counts in zip(*(file.counts[key] for key in file.counts if is_covered(key)), strict=True)]


def followed(file, message):
    """The alternatives that do not go against what the publisher knows."""
    for pairs in advice(message):
        pairs = [(name, file.known["first_date"] if value == "YYYY-MM-DD" else value) for name, value in pairs]
        if all(file.known.get(name, value) == value for name, value in pairs) and ("column", "beds") not in pairs:
            yield pairs


def outcomes(file, options, depth=0):
    assert depth < 6, options
    unsaid = []
    try:
        table = read(file.body, **options)
        said = " ".join(each.message for each in table.warnings if each.code.endswith("_assumed"))
        choices = [pairs for pairs in followed(file, said) if pairs[0][0] in file.known]
    except UnreadableFileError as error:
        table, said = None, str(error)
        choices = list(followed(file, said))
        unsaid = [each for each in error.choices if each not in said and not each.startswith("where=")]
    assert not unsaid
    if not choices:
        assert table, (said, options)
        yield options, table
    for pairs in choices:
        yield from outcomes(file, with_queries(options, pairs), depth + 1)


@settings(max_examples=150)
@given(files(), st.sampled_from([{}, {"combine": "sum"}, {"column": ["deaths"]}]))
def test_every_advice_leads_to_the_right_series(file, start):
    for options, table in outcomes(file, start):
        chosen = dict(query.split(":") for query in options.get("where", []))
        assert set(chosen) <= {name for name, *_ in file.labels}
        assert table.dates == file.dates
        if by := options.get("by"):
            assert table.columns == {label: expected(file, chosen | {by: label}) for label in table.columns}
        else:
            assert table.columns["deaths"] == expected(file, chosen), options
