"""Weeks, months, dates in parts, and dates with no year. All counts here are synthetic."""

import datetime as dt

import pytest

from fracepi.data.dates.calendars import week_end
from fracepi.data.tables import merged
from fracepi.errors import UnreadableFileError
from tests.cases import codes, message
from tests.files import days, read, workbook

ISO, MMWR = {"calendar": "iso"}, {"calendar": "mmwr"}


def column(name, *cells):
    return f"{name},x\n" + "".join(f"{cell},{count}\n" for count, cell in enumerate(cells, 61))


def test_a_week_belongs_to_the_year_that_has_four_of_its_days():
    for calendar, last_weekday in (("mmwr", 5), ("iso", 6)):
        numbers = {}
        for offset in range(40 * 366):
            if (end := dt.date(1995, 1, 4) + dt.timedelta(offset)).weekday() == last_weekday:
                year = (end - dt.timedelta(3)).year
                numbers[year] = numbers.get(year, 0) + 1
                assert week_end(year, numbers[year], calendar) == end
        assert all(week_end(year, numbers[year] + 1, calendar) is None for year in range(1995, 2034))


@pytest.mark.parametrize(
    ("body", "options", "expected"),
    [
        (column("year,week", "2025,53", "2026,1"), MMWR, "2026-01-03 2026-01-10"),
        (column("MMWR Year,MMWR Week", "2025,53", "2026,1"), {}, "2026-01-03 2026-01-10"),
        (column("WEEK,YEAR", "52.0,2025.0", "1.0,2026.0"), ISO, "2025-12-28 2026-01-04"),
        (column("Meldejahr,Meldewoche", "2020,52", ",53", "2021,1"), {}, "2020-12-27 2021-01-03 2021-01-10"),
        (column("year,month,week", "2023,3,10", "2023,3,11"), ISO, "2023-03-12 2023-03-19"),
        (column("season,year,week", "2019-20,2019,W52", "2019-20,2020,W01"), MMWR, "2019-12-28 2020-01-04"),
        (column("ISO_YEAR,ISO_WEEK,MMWR_YEAR,MMWR_WEEK", "2026,1,2025,53"), MMWR, "2026-01-03"),
        (column("vuosi,vko", "2023,1", "2023,2"), {"date": ["vuosi", "vko"], **ISO}, "2023-01-08 2023-01-15"),
        (column("year,week", "2023,1", "2023,2"), {"date": "week", **ISO}, "2023-01-08 2023-01-15"),
        (column("year,week,week_start", "2023,1,2023-01-01"), MMWR, "2023-01-07"),
        (column("year,week,updated", "2023,1,2023-01-09", "2023,2,2023-01-16"), ISO, "2023-01-08 2023-01-15"),
        (column("SE", 202301, 202302), MMWR, "2023-01-07 2023-01-14"),
        (column("year_week", "2023-42", "2023-43"), ISO, "2023-10-22 2023-10-29"),
        (column("when", "Week 1 2023", "Week 2 2023"), ISO, "2023-01-08 2023-01-15"),
        (column("time", "2023.09", "2023.1", "2023.11"), ISO, "2023-03-05 2023-03-12 2023-03-19"),
        (column("Woche", "2001-KW01"), {}, "2001-01-07"),
        (column("mmwr_week", "2026-W01"), {}, "2026-01-10"),
        (column("week", "202553"), {"date_format": "%G%V", **MMWR}, "2026-01-03"),
        (column("month", "2024-01", "2024-02"), {}, "2024-01-31 2024-02-29"),
        (column("month", "2024-02"), {"date_format": "%Y-%m"}, "2024-02-29"),
        (column("date", 202312, 202401), {}, "2023-12-31 2024-01-31"),
        (column("TIME", "2023M01", "févr. 2023", "2023年3月"), {}, "2023-01-31 2023-02-28 2023-03-31"),
        (column("Month", "Jan-23", "Feb-23"), {}, "2023-01-31 2023-02-28"),
        (column("año,mes", "2023,enero", "2023,febrero"), {}, "2023-01-31 2023-02-28"),
        (column("day,month,year", "2,1,2021", "3,1,2021"), {}, "2021-01-02 2021-01-03"),
        (column("d,m,y", "2,1,2021"), {"date": ["d", "m", "y"]}, "2021-01-02"),
        (column("年,月,日", "2021年,1月,2日"), {}, "2021-01-02"),
        (column("year,day", "2024,60", "2024,366"), {}, "2024-02-29 2024-12-31"),
        (column("time", "1974", "1974.083", "1974.167"), {}, "1974-01-31 1974-02-28 1974-03-31"),
        (column("time", "1944.016", "1944.055", "1944.5"), {}, "1944-01-07 1944-01-21 1944-07-02"),
        (column("year", 2019, 2020), {}, "2019-12-31 2020-12-31"),
        (
            column("date", "2024-03-08 (Fri)", "Sat 2024-03-09", "2024/3/10\uff08日\uff09"),
            {},
            "2024-03-08 2024-03-09 2024-03-10",
        ),
        (column("date", 1709856000000, 1709942400000), {}, "2024-03-08 2024-03-09"),
        (column("day", 0, 1, 3), {"first_date": "2024-02-28"}, "2024-02-28 2024-02-29 2024-03-02"),
        (column("week", 51, 52, 1), {"first_date": "2023-12-23"}, "2023-12-23 2023-12-30 2024-01-06"),
        (
            column("date", "30-Dec", "31-Dec", "01-Jan"),
            {"first_date": "2023-12-30"},
            "2023-12-30 2023-12-31 2024-01-01",
        ),
        (column("date", "2/3", "3/3"), {"first_date": "2024-03-02"}, "2024-03-02 2024-03-03"),
        (column("month,day", "2,29", "3,1"), {"first_date": "2024-02-29"}, "2024-02-29 2024-03-01"),
        (column("date", "29-Feb"), {"first_date": "2024-02-29", "date_format": "%d-%b"}, "2024-02-29"),
        (column("month", "Dec", "Jan"), {"first_date": "2023-12-01"}, "2023-12-31 2024-01-31"),
        (column("date", "2024-03-03", "2024-03-10"), {"dates_mark": "start"}, "2024-03-09 2024-03-16"),
        (column("date", "2024-01-01", "2024-02-01"), {"dates_mark": "start"}, "2024-01-31 2024-02-29"),
        (column("specimen_day", 20200301, 20200311), {}, "2020-03-01 2020-03-11"),
        (column("year,weeks_reporting", "1928,52", "1929,49"), {}, "1928-12-31 1929-12-31"),
        (column("dateRep,day,month,year", "02/12/2020,2,12,2020"), {}, "2020-12-02"),
        (column("year,month,published", "2023,1,2023-01-05", "2023,1,2023-01-06"), {}, "2023-01-05 2023-01-06"),
        (column("week_start,week_end", "2024-03-03,2024-03-09"), {}, "2024-03-09"),
    ],
)
def test_forms_of_a_date(body, options, expected):
    table = read(body, **options)
    assert (days(table), codes(table)) == (expected, set())
    assert table.columns["x"] == list(range(61, 61 + len(table.dates)))


@pytest.mark.parametrize("direction", [1, -1])
def test_dates_with_no_year_run_on_for_several_years(direction):
    dates = [dt.date(2022, 11, 5) + dt.timedelta(day) for day in range(900)]
    rows = [f"{date:%d-%b},{count}\n" for count, date in enumerate(dates)]
    table = read("date,x\n" + "".join(rows[::direction]), first_date="2022-11-05")
    assert (table.dates, table.columns["x"]) == (dates, list(range(900)))
    table = read(column("week", *[*range(50, 53), *range(1, 53), 1, 2][::direction]), first_date="2021-12-18")
    assert table.dates == [dt.date(2021, 12, 18) + dt.timedelta(7 * week) for week in range(57)]


def test_a_row_of_totals_does_not_take_the_year_above_it():
    table = read(column("year,week", "2023,1", "2023,2", ",3"), **ISO)
    assert (len(table.dates), codes(table)) == (2, {"rows_skipped"})


def test_day_numbers_count_from_the_earliest_row_of_the_file():
    table = read("place,day,x\nA,1,5\nA,2,6\nB,2,7\n", where=["place:B"], first_date="2024-01-01")
    assert days(table) == "2024-01-02"


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        ("year,week,weekly_tests\n2023,1,41300\n2023,2,39750\n", {}, "calendar=iso .* or calendar=mmwr"),
        ("place,weekly_tests,x\nA,41300,1\nB,39750,2\n", {}, "No dates"),
        ("cases_to_date,x\n41300,1\n41750,2\n", {}, "No dates"),
        (column("week", "2025-W52", "2025-W53"), {}, r"no such week as '2025-W53' on line 3\. Set calendar=mmwr"),
        (column("week", 202553, 202601), {"date_format": "%Y%U"}, r"Add calendar=mmwr for [^=]*$"),
        (column("year,week", "2023,53"), ISO, "Neither"),
        (column("month", "2023-01"), {"date_format": "%G-%V"}, "holds months"),
        (column("month", "2023-12", "2023-13"), {}, "no such month"),
        (column("season", "2010-11", "2011-12"), {}, "name seasons"),
        (column("date", "27-Feb"), {"date_format": "%d-%b"}, "first_date="),
        (column("date", "28-Feb", "29-Feb"), {"first_date": "2023-02-28"}, "no such day"),
        (column("date", "27-Feb", "28-Feb"), {"first_date": "2024-02-28"}, "earliest row"),
        (column("date", "2024-01-02"), {"first_date": "2024-01-01"}, "Drop it"),
        (column("time", 0, 0.5, 1), {"first_date": "2024-01-01"}, r"data\.t"),
        (column("date", "2024-01-02", "2024-01-03"), {"dates_mark": "start"}, "do not show which"),
        (column("year,vko", *(f"2023,{week}" for week in range(1, 20))), {}, "date=year&date=vko"),
        (column("year,week", "2023,1"), {"date": ["year", "wek"]}, "Near names: 'week'"),
        (column("year,week,date", "2024,52,2024-12-23", "2024,1,2024-12-30"), ISO, "Add date=date to go by"),
        ("week,2021/22\n1,5\n2,7\n3,9\n", ISO, "which of a season's two years"),
        ("year,Jan,Feb,Mar\n2021,1,2,3\n", {"column": ["x:Benin"]}, "one series"),
        (column("a", 45000, 45001, 45002), {}, "add date=a"),
        (column("month", "2024-01"), {"date_format": "%d/%m/%Y"}, "Drop date_format"),
    ],
)
def test_what_the_file_cannot_settle_is_refused(body, options, words):
    with pytest.raises(UnreadableFileError, match=words):
        read(body, **options)


@pytest.mark.parametrize(
    ("body", "expected", "code", "cure"),
    [
        (column("epi_week", "2026-W01"), "2026-01-04", "calendar_assumed", {"calendar": "iso"}),
        (column("week_of", "2024-03-06", "2024-03-13"), "2024-03-06", "dates_mark_assumed", {"dates_mark": "end"}),
        (column("week", "2024-03-04", "2024-03-11"), "2024-03-04", "dates_mark_assumed", {"dates_mark": "end"}),
        (column("month", "2024-03-01", "2024-04-01"), "2024-03-01", "dates_mark_assumed", {"dates_mark": "end"}),
        (column("date", "2023-01", "2023-02"), "2023-01-31", "months_assumed", {"calendar": "iso"}),
        (
            column("year,week,sent", "2023,1,2023-03-01", "2023,2,2023-03-04"),
            "2023-03-01",
            "date_column_assumed",
            {"date": "sent"},
        ),
    ],
)
def test_an_assumed_reading_names_the_query_that_settles_it(body, expected, code, cure):
    table = read(body)
    assert str(table.dates[0]) == expected
    assert f"{next(iter(cure))}=" in message(table, code)
    assert not codes(read(body, **cure))


MONTHS = ["Jan", "Feb", "Mar", "Apr", "May", "Jun", "Jul", "Aug", "Sep", "Oct", "Nov", "Dec"]


def test_a_grid_of_years_by_months_either_way_round():
    rows = [["Year", *MONTHS, "Total"], [2022, *range(12), 66], [2023, 12, 13, *[None] * 10, 25]]
    by_r = f"  {' '.join(MONTHS)}\n2022 {' '.join(map(str, range(12)))}\n2023 12 13\n"
    for body in (workbook(a=[["Cases"], *rows]), workbook(a=zip(*rows, strict=True)), by_r):
        table = read(body, column=["measles"])
        assert table.columns == {"measles": list(range(14))}
        assert (str(table.dates[1]), str(table.dates[-1])) == ("2022-02-28", "2023-02-28")
    with pytest.raises(UnreadableFileError, match="wrong dates"):
        read(f"  {' '.join(MONTHS)}\n2021 1 2\n2022 {' 3' * 12}\n2023 {' 3' * 12}\n", column=["x"])


def test_a_grid_of_seasons_by_weeks():
    rows = [["place", "season", *(f"W{week}" for week in (51, 52, 53, 1))], ["A", "2019/20", 1, 2, 0, 3]]
    table = read(
        workbook(a=[*rows, ["A", "2020/21", 4, 5, 6, 7], ["B", "2020/21", 9, 9, 9, 9]]), where=["place:A"], **MMWR
    )
    assert table.columns == {"count": [1, 2, 3, 4, 5, 6, 7]}
    assert days(table) == "2019-12-21 2019-12-28 2020-01-04 2020-12-19 2020-12-26 2021-01-02 2021-01-09"


def test_a_grid_with_several_series_merged_labels_and_notes():
    body = "Month,2021,,2022 (provisional),\n,Cases,Deaths,Cases,Deaths\nJan,10,1,40,4\nFeb,20,2,50,5\nMar,30,3,60,6\n"
    assert read(body, column=["deaths"]).columns == {"deaths": [1, 2, 3, 4, 5, 6]}
    assert read(body, by="series").columns == {"Cases": [10, 20, 30, 40, 50, 60], "Deaths": [1, 2, 3, 4, 5, 6]}
    body = "place,year,Jan,Feb,Mar\nA,2021,1,2,3\n,2022,4,5,6\nB,2021,7,8,9\n"
    assert read(body, where=["place:A"]).columns == {"count": [1, 2, 3, 4, 5, 6]}
    assert "'2022 so far'" in message(read("Month,2021,2022 so far\nJan,1,2\nFeb,3,4\nMar,5,6\n"), "columns_skipped")


def test_dates_that_may_mislead_are_warned_of():
    table = read(column("date,dateChecked", "20200405,2020-04-04T20:00Z", "20200406,2020-04-05T20:00Z"))
    assert (days(table), codes(table)) == ("2020-04-05 2020-04-06", {"date_column_assumed"})
    assert "year_assumed" in codes(read(column("year,month", "2022,11", "2022,12", "2022,1")))
    mixed = column("start_date,end_date", "2021-01-01,2021-12-31", "2022-01-02,2022-01-08")
    assert "7 to 365 days" in message(read(mixed), "periods_uneven")


def test_months_and_years_across_a_header():
    assert days(read("place,2023-11,2023-12,2024-01\nA,1,2,3\n")) == "2023-11-30 2023-12-31 2024-01-31"
    assert days(read("place,2021,2022,2023\nA,1,2,3\n")) == "2021-12-31 2022-12-31 2023-12-31"


def test_absent_dates_are_filled_at_the_spacing_of_the_file():
    assert read("date,x\n2024-01-01,2\n2024-01-02,\n2024-01-04,1\n", absent="zero").columns["x"] == [2, None, 0, 1]
    weekly = read(column("date", "2024-01-06", "2024-01-13", "2024-01-27"), absent="zero")
    assert (weekly.columns["x"], str(weekly.dates[2])) == ([61, 62, 0, 63], "2024-01-20")
    assert days(read(column("month", "2024-01", "2024-03"), absent="zero")) == "2024-01-31 2024-02-29 2024-03-31"
    by_place = read("date,place,x\n2024-01-01,A,2\n2024-01-03,B,1\n", by="place", absent="zero")
    assert by_place.columns == {"A": [2, 0, 0], "B": [0, 0, 1]}


def test_merging_weeks_of_another_calendar_is_warned_of():
    body = column("week", 202301, 202302, 202303, 202304)
    assert "Sunday" in message(merged(read(body, **ISO), read(body, **MMWR)), "dates_out_of_step")
    assert not codes(merged(read(body, **ISO), read(column("week", 202305), **ISO)))
