"""Files as they are published. All counts here are synthetic."""

import contextlib
import csv
import datetime as dt
import io

import pytest
from hypothesis import given, settings, strategies as st

from fracepi import FracepiError, limits
from fracepi.errors import AmbiguousFileError, TooLargeError, UnreadableFileError
from tests.cases import codes, message
from tests.files import read, workbook

DATE_STYLES = ["%Y-%m-%d", "%Y/%m/%d", "%Y-%m-%dT18:00:00Z", "%d/%m/%Y", "%m/%d/%y", "%d.%m.%Y %H:%M", "%d %b %Y"]
DATE_STYLES += ["%B %d, %Y", "%a %d-%b-%y"]
NUMBER_STYLES = [("", "."), (",", "."), (".", ","), ("\u00a0", ","), ("'", "."), ("", ",")]


@st.composite
def files(draw):
    """A random series, and a file of it in a random dialect."""
    first, count = draw(st.dates(dt.date(2000, 1, 1), dt.date(2040, 1, 1))), draw(st.integers(14, 40))
    dates = [first + dt.timedelta(day) for day in range(count)]
    some = st.none() | st.integers(-5, 3_000_000) | st.integers(0, 10**6).map(lambda n: n + 0.25)
    values = [*draw(st.lists(some, min_size=count - 1, max_size=count - 1)), 1_234_567.5]
    date_style, (thousands, decimal) = draw(st.sampled_from(DATE_STYLES)), draw(st.sampled_from(NUMBER_STYLES))
    blank, marks = draw(st.sampled_from(["", "NA", " "])), str.maketrans({",": thousands, ".": decimal})
    cells = [
        (date.strftime(date_style), blank if x is None else f"{x:,}".translate(marks))
        for date, x in zip(dates, values, strict=True)
    ]
    cells = cells[:: draw(st.sampled_from([1, -1]))]
    name = draw(st.sampled_from(["décès", "DÉCÈS", " Décès "]))
    if draw(st.booleans()):
        rows = [["région", "Date", name], *(["Côte, Nord", *row] for row in cells)]
    else:
        rows = [["région", *(row[0] for row in cells)], [name, *(row[1] for row in cells)]]
    rows = (
        [["Rapport quotidien"], []] * draw(st.booleans()) + rows + [[], ["Source: synthétique"]] * draw(st.booleans())
    )
    if draw(st.integers(0, 5)) == 0:
        return dates, values, workbook(data=rows)
    text = io.StringIO()
    dialect = {
        "delimiter": draw(st.sampled_from(",;\t|")),
        "lineterminator": draw(st.sampled_from(["\n", "\r\n", "\r"])),
    }
    csv.writer(text, quoting=draw(st.sampled_from([csv.QUOTE_ALL, csv.QUOTE_MINIMAL])), **dialect).writerows(rows)
    return (
        dates,
        values,
        text.getvalue().encode(draw(st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"]))),
    )


@settings(max_examples=300)
@given(files())
def test_any_dialect_reads_back(file):
    dates, values, body = file
    table = read(body, column=["x:décès"])
    assert (table.dates, table.columns) == (dates, {"x": values})


@settings(max_examples=300)
@given(files(), st.data())
def test_a_damaged_file_is_read_or_refused(file, data):
    body = file[2]
    start = int(len(body) * data.draw(st.floats(0, 1)))
    damaged = body[:start] + data.draw(st.binary(max_size=3)) + body[start + data.draw(st.integers(0, 40)) :]
    with contextlib.suppress(FracepiError):
        table = read(damaged)
        assert table.dates == sorted(set(table.dates))
        assert all(len(values) == len(table.dates) for values in table.columns.values())


@pytest.mark.parametrize(
    ("cell", "options"),
    [
        ("2020-W11", {}),
        ("2020-11", {"date_format": "%G-%V"}),
        ("2020-S11", {}),
        ("202010", {"date_format": "%Y%W"}),
        ("2020/03/09~2020/03/15", {}),
        ("43905", {}),
        ("20200315", {}),
        ("15 de marzo de 2020", {}),
        ("15. März 2020", {}),
        ("domingo 15 mar 2020", {}),
        ("15 марта 2020", {}),
        ("March 15th 2020", {}),
        ("2020年3月15日", {}),
        ("3/15/2020 11:59:00 PM", {}),
        ("2020-03-15T23:30:00-05:00", {}),
    ],
)
def test_spellings_of_a_date(cell, options):
    assert read(f"date,x\n{cell},1\n", **options).dates == [dt.date(2020, 3, 15)]


def test_day_and_month_are_settled_by_rows_that_are_filtered_out():
    assert read("date,place,x\n03/04/2020,a,1\n13/04/2020,b,2\n", where=["place:A"]).dates == [dt.date(2020, 4, 3)]


@pytest.mark.parametrize(
    ("body", "words", "cure", "expected"),
    [
        ("date,x\n03/04/2020,1\n05/11/2020,2\n", "date_format=%m/%d/%Y", {"date_format": "%m/%d/%Y"}, [1, 2]),
        ("date,x\n20/03/13,1\n20/03/14,2\n", "date_format=%y/%m/%d", {"date_format": "%y/%m/%d"}, [1, 2]),
        ("date,x\n2020-03-01,1.234\n", "decimal=comma", {"decimal": "comma"}, [1234]),
        ("date,id,area,x\n2020-03-01,1,N,1\n2020-03-01,2,S,2\n", "where=area:N", {"where": ["area:S"]}, [2]),
        ("date,x\n2020-03-01,1\n2020-03-01,2\n", "combine=sum", {"combine": "sum"}, [3]),
        ("onset,reported,x\n2020-03-01,2020-03-05,1\n", "date=reported", {"date": "Reported"}, [1]),
        (
            workbook(a=[["date", "x"], ["2020-03-01", 1]], b=[["date", "x"], ["2020-03-01", 2]]),
            "sheet=b",
            {"sheet": "B"},
            [2],
        ),
    ],
    ids=range(7),
)
def test_an_ambiguous_file_names_the_query_that_settles_it(body, words, cure, expected):
    with pytest.raises(AmbiguousFileError, match=words):
        read(body, column=["x"])
    assert read(body, column=["x"], **cure).columns["x"] == expected


GOOD = "date,place,deaths\n2020-03-01,Bayern,1\n"


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        (GOOD, {"where": ["place:Bayren"]}, "Near names: 'Bayern'"),
        (GOOD, {"where": ["plaec:Bayern"]}, "Near names: 'place'"),
        (GOOD, {"where": ["Bayern"]}, "COLUMN:VALUE"),
        (GOOD, {"column": ["x:death"]}, "Near names: 'deaths'"),
        (GOOD, {"column": ["place"]}, "holds text"),
        (GOOD, {"date": "dat"}, "Near names: 'date'"),
        (GOOD, {"encoding": "klingon"}, "no encoding"),
        (GOOD + "2020-02-30,Bayern,2\n", {}, "line 3 is no date"),
        (GOOD + "2020-03-02,Korea, South,2\n", {}, "Line 3 has 4 cells"),
        (GOOD + '2020-03-02,"Bayern,2\n2020-03-03,Bayern,3\n', {}, "quote that opens on line 3"),
        (GOOD + "date,deaths,place\n2020-03-02,2,Bayern\n", {}, "another table"),
        ("date,x\n2021-11-01,1\n2021-12-01,2\n13/01/2021,3\n", {}, "swapped day and month"),
        ("sexe,date,x\n1,2020-03-01,5\n2,2020-03-01,6\n", {}, "tells them apart: "),
        ("date,x\n13/04/2020,1\n04/14/2020,2\n", {}, "mix two orders"),
        ("name,2020-03-01,2020-03-02\ncases,1,2\ndeaths,3,4\n", {"column": ["death"]}, "Near names: 'deaths'"),
        ("a,b\n43905,2\n", {}, "No dates"),
        ("", {}, "empty"),
        ("<!DOCTYPE html>", {}, "web page"),
        (b"PK\x03\x04 broken", {}, "no workbook"),
    ],
)
def test_a_refusal_names_its_cause(body, options, words):
    with pytest.raises(UnreadableFileError, match=words):
        read(body, **options)


@pytest.mark.parametrize(
    ("body", "options", "expected", "code", "words"),
    [
        ("g,date,x\nA,2020-03-01,1\n,2020-03-02,2\n", {"where": ["g:A"]}, [1], "rows_unlabelled", "lines 3"),
        (
            "date,day,x\n2020-04-01,2020-03-01,1\n2020-04-01,2020-03-02,2\n",
            {},
            [1, 2],
            "date_column_assumed",
            "by 'day'",
        ),
        ("date,x\n2020-03-01,1\nTotal,1\n", {}, [1], "rows_skipped", "lines 3"),
        ("date,x\n2020-03-01,1\n2020-03-02,<5\n", {}, [1, None], "cells_unreadable", "'<5' on line 3"),
        ("date,x\n2020-03-01,1\n2020-03-01,1\n", {}, [1], "rows_repeated", "2020-03-01"),
        ("date,y,x\n2020-03-01,1,1\n2020-03-02,1\n", {}, [1, None], "rows_short", "Lines 3"),
        ("date,x\n2020-03-01,987\n2020-03-02,1.024\n", {}, [987, 1024], "decimal_mark_assumed", "','"),
        ("date,x\n2020-03-01,1\n2020-03-01,\n", {"combine": "sum"}, [None], "sum_incomplete", "2020-03-01"),
        (
            "date,x\n" + "".join(f"2020-03-01,{n}\n" for n in (4, 5, 9)),
            {"combine": "sum"},
            [18],
            "sum_includes_total",
            "",
        ),
        (
            "date,край,x\n2020-03-01,Москва,1\n".encode("cp1251"),
            {"where": ["край:москва"]},
            [1],
            "encoding_assumed",
            "1251",
        ),
    ],
)
def test_nothing_is_dropped_or_assumed_in_silence(body, options, expected, code, words):
    table = read(body, **options)
    assert table.columns["x"] == expected
    assert words in message(table, code)


def test_a_workbook_with_notes_titles_and_true_numbers():
    rows = [["Deaths by day"], [], [None, "Datum", "x", "note"], [None, dt.datetime(2020, 3, 2, 9), 1.234, "a"]]
    table = read(workbook(notes=[["Read me"]], data=[*rows, [None, dt.date(2020, 3, 1), None, "b"], ["Source: none"]]))
    assert (table.columns, codes(table)) == ({"x": [None, 1.234]}, set())
    assert (table.reading.sheet, table.reading.header_line, table.reading.ignored_lines) == ("data", 3, [1, 6])


def test_a_wide_file_keeps_each_row_and_may_have_one_date():
    table = read("region,lat,2020-03-01,2020-03-02,Total\nNorth,1.5,1,2,3\nSouth,2.5,,4,4\n")
    assert table.columns == {"North": [1, 2], "South": [None, 4]}
    assert read("region,2020-03-03\nNorth,5\n").columns == {"North": [5]}


def test_files_joined_end_to_end():
    assert read(GOOD + "date,place,deaths\n2020-03-02,Bayern,2\n").columns == {"deaths": [1, 2]}


def test_a_workbook_is_measured_before_it_is_unpacked():
    with limits.changed(max_unpacked_bytes=1000), pytest.raises(TooLargeError, match="max_unpacked_bytes"):
        read(workbook(data=[["date", "x"], ["2020-03-01", 1]]))


BY_PLACE = "date,place,n,rate\n2024-01-06,01,5,0.5\n2024-01-06,US,70,0.2\n2024-01-13,us ,90,0.3\n2024-01-13,,1,1\n"


def test_by_makes_a_column_of_each_label():
    for more in ({}, {"combine": "sum"}):
        table = read(BY_PLACE, by="Place", column=["n"], **more)
        assert table.columns == {"01": [5, None], "US": [70, 90]}
        assert "lines 5" in message(table, "rows_unlabelled")
    with limits.changed(max_cells=3), pytest.raises(TooLargeError, match="fewer labels"):
        read(BY_PLACE, by="place", column=["n"])


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        (BY_PLACE, {"column": ["n"]}, "by=place to keep each"),
        (BY_PLACE, {"by": "place"}, "one of: column=n, column=rate"),
        (BY_PLACE, {"by": "plaec", "column": ["n"]}, "Near names: 'place'"),
        (BY_PLACE + "2024-01-13,US,91,0.4\n", {"by": "place", "column": ["n"]}, "Lines 4, 6 share"),
        ("place,2024-01-06,2024-01-13\nUS,70,90\n", {"by": "place"}, "Drop by"),
    ],
)
def test_mistakes_with_by(body, options, words):
    with pytest.raises(FracepiError, match=words):
        read(body, **options)
