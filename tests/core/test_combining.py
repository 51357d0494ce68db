"""Adding up rows, and counting those of a line list. All counts and people here are synthetic."""

import pytest

from fracepi.errors import UnreadableFileError
from tests.cases import codes, message
from tests.files import days, read

PEOPLE = """name,id,onset,died,age,ward
Zebedee,9101,2024-01-02,,34,Quince
Yolanda,9102,2024-01-02,9999-99-99,61,Rowan
Xerxes,9103,unknown,2024-01-09,8,Quince
Wilhelmina,9104,2024-01-05,2024-01-11,47,Quince
Source: made up
"""


def by_labels(column, shares):
    """Each label has this many times the count of the day."""
    rows = (f"2024-05-0{day},{label},{share * day}\n" for day in range(1, 7) for label, share in shares.items())
    return f"date,{column},x\n" + "".join(rows)


@pytest.mark.parametrize(
    ("body", "where"),
    [
        (by_labels("sexe", {0: 101, 1: 60, 2: 40}), "where=sexe:0"),
        (by_labels("Altersgruppe", {"00-14": 3, "15-59": 9, "60+": 5, "00+": 17}), r"Altersgruppe:00\+\. .*%2B"),
        (by_labels("land", {"Deutschland": 17, "A": 2, "B": 3, "C": 5, "D": 7}), "where=land:Deutschland"),
    ],
)
def test_a_sum_with_a_plain_total_is_refused(body, where):
    with pytest.raises(UnreadableFileError, match=where):
        read(body, combine="sum")


@pytest.mark.parametrize(
    ("shares", "code", "words"),
    [
        ({"Big": 50, "A": 20, "B": 29}, "sum_includes_total", "where=group:Big"),
        ({"Land": 10, "North": 6, "South": 4, "a": 3, "b": 3, "c": 4}, "sum_includes_total", "where=group:Land"),
        ({"a": 3, "b": 4, "North total": 7, "c": 90}, "sum_includes_total", "'North total'"),
        ({"East": 8, "a": 3, "b": 5, "West": 21, "c": 10, "d": 11}, "sum_includes_total", "'East'"),
        ({"cases": 90, "deaths": 1}, "sum_of_unlike_rows", "where=group"),
    ],
)
def test_a_doubtful_sum_is_kept_with_a_warning(shares, code, words):
    table = read(by_labels("group", shares), combine="sum")
    assert table.columns["x"][0] == sum(shares.values())
    assert words in message(table, code)


def test_an_ordinary_sum_has_no_warning_and_no_sum_of_codes():
    for shares in ({1: 51, 2: 50}, {1: 10, 2: 10, 3: 10}):
        table = read(by_labels("sex", shares), combine="sum")
        assert (list(table.columns), codes(table)) == (["x"], set())


def test_counts_under_names_like_those_of_codes_are_kept():
    body = "date,sex,ID,Ward\n2020-04-01,f,13,4\n2020-04-01,m,10,7\n2020-04-02,f,11,5\n2020-04-02,m,2,5\n"
    assert read(body, combine="sum").columns == {"ID": [23, 13], "Ward": [11, 10]}
    assert not codes(read(by_labels("state", {"National Capital": 50, "NEW YORK": 3, "NEW JERSEY": 5}), combine="sum"))


def test_versions_of_a_count_are_not_offered_for_a_sum():
    with pytest.raises(UnreadableFileError, match="where=as_of:2024-06-08") as refusal:
        read(by_labels("as_of", {"2024-06-01": 5, "2024-06-08": 6}))
    assert "combine" not in str(refusal.value)


def test_a_line_list_is_counted_by_any_of_its_dates():
    table = read(PEOPLE, combine="count", date="onset")
    assert (table.columns, str(table.dates[0])) == ({"cases": [2, 0, 0, 1]}, "2024-01-02")
    assert message(table, "rows_undated").startswith("1 of 4 rows")
    table = read(PEOPLE, combine="count", date="died", column=["deaths"], where=["ward:quince"])
    assert (table.columns, message(table, "rows_undated")[:6]) == ({"deaths": [1, 0, 1]}, "1 of 3")
    assert read(PEOPLE, combine="count", date="onset", by="ward").columns == {
        "Quince": [1, 0, 0, 1],
        "Rowan": [1, 0, 0, 0],
    }


def test_line_lists_of_other_shapes():
    assert read("onset\n2 Jan 2024\n2 Jan 2024\n4 Jan 2024\n", combine="count").columns == {"cases": [2, 0, 1]}
    weekly = read("sex,year,week\nF,2024,1\nM,2024,3\nM,,3\n", combine="count", calendar="mmwr")
    assert (days(weekly), weekly.columns["cases"]) == ("2024-01-06 2024-01-13 2024-01-20", [1, 0, 1])
    assert read("id,week_ending\n1,2020-03-07\n2,2020-03-21\n", combine="count").columns == {"cases": [1, 0, 1]}
    late = "id,died\n" + "".join(f"{number},\n" for number in range(400)) + "400,2024-01-02\n"
    assert read(late, combine="count", date="died").columns == {"cases": [1]}
    assert "combine=sum" in message(read("date,cases\n2024-01-02,5\n", combine="count"), "rows_hold_counts")
    assert "dates_far_apart" in codes(read("onset\n2024-01-02\n2024-01-03\n2004-01-04\n", combine="count"))


@pytest.mark.parametrize("options", [{}, {"combine": "sum"}, {"combine": "sum", "column": ["age"]}])
def test_a_line_list_is_never_added_up(options):
    with pytest.raises(UnreadableFileError, match="combine=count"):
        read(PEOPLE, date="onset", **options)


@pytest.mark.parametrize(
    ("body", "options"),
    [
        (PEOPLE, {"date": "onset"}),
        (PEOPLE, {}),
        (PEOPLE, {"date": "onset", "where": ["name:Zebede"]}),
        (PEOPLE, {"date": "name"}),
        (PEOPLE, {"date": "onst"}),
        (PEOPLE, {"date": ["age", "yr"]}),
        (PEOPLE.partition("\n")[2], {"date": "column_3"}),
        (PEOPLE.partition("\n")[2], {"date": "onset"}),
        (PEOPLE.partition("\n")[2], {"date": ["Rowan", "onset"]}),
        (PEOPLE.replace("2024-01-0", "sometime "), {"date": "onset"}),
        (PEOPLE.replace("2024-01-02", "03/04/1987").replace("2024-01-05", "04/04/1987"), {"date": "onset"}),
        (PEOPLE.replace("Rowan", "Rowan,Sorrel"), {"date": "onset"}),
        ("Zebedee,Quince\nYolanda,Rowan\n", {}),
        ("Zebedee,unknown,Quince\nYolanda,2020-03-02,Rowan\n", {}),
        ("Zebedee,unknown,Quince\nYolanda,2020-03-02,Rowan\n", {"date": "onset"}),
        ("name,onset,,\nZebedee,unknown,Quince,Sorrel\nYolanda,2020-03-02,Rowan,a\n", {"where": ["a:b"]}),
    ],
    ids=range(16),
)
def test_no_cell_of_a_line_list_is_in_a_table_or_a_refusal(body, options):
    try:
        said = read(body, combine="count", **options).model_dump_json()
    except UnreadableFileError as error:
        said = str(error)
    cells = ["Zebedee", "Yolanda", "Xerxes", "Wilhelmina", "910", "Quince", "Sorrel", "unknown", "1987", "sometime"]
    assert [cell for cell in cells if cell in said] == []
