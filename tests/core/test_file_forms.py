"""Archives, JSON, tables with spaces, and headers of two rows. All counts here are synthetic."""

import datetime as dt
import gzip
import json
import zipfile

import pytest

from fracepi import limits
from fracepi.errors import TooLargeError, UnreadableFileError
from tests.cases import codes, message
from tests.files import days, ods, read, workbook, zipped

CSV = b"date,x\n2024-01-01,3\n2024-01-02,1.5\n"
ROWS = [["date", "x"], [dt.date(2024, 1, 1), 3], [dt.date(2024, 1, 2), 1.5]]
RECORDS = [{"date": "2024-01-01", "x": 3, "note": None}, {"x": 1.5, "date": "2024-01-02", "tags": [1]}]
SAME_COUNTS = {
    "gzip": gzip.compress(CSV),
    "zip": zipped({"data/a.csv": CSV, "__MACOSX/data/._a.csv": b"\0\5", "notes.pdf": b"%PDF", "about.txt": "Of 2024"}),
    "workbook in a zip": zipped({"a.xlsx": workbook(data=ROWS)}),
    "gzip in a zip": zipped({"a.csv.gz": gzip.compress(CSV)}),
    "ods": ods(ROWS),
    "records": json.dumps(RECORDS),
    "records in UTF-16": json.dumps(RECORDS, indent=1).encode("utf-16"),
    "records in an object": json.dumps({"result": 1, "data": {"rows": RECORDS}, "fields": [{"name": "x"}]}),
    "JSON Lines": "\n".join(map(json.dumps, RECORDS)),
    "columns": json.dumps({"date": ["2024-01-01", "2024-01-02"], "x": [3, 1.5]}),
    "keyed by date": json.dumps({"x": {"2024-01-01": 3, "2024-01-02": 1.5}}),
    "columns and data": json.dumps({"columns": ROWS[0], "data": ROWS[1:]}, default=str),
    "arrays": json.dumps(ROWS, default=str),
    "table in gzip": gzip.compress(b'{"dates": ["2024-01-02", "2024-01-01"], "columns": {"x": [1.5, 3]}}'),
    "spaces": "# Made up, in 2024; no 'source\"\n\n  date    x\n2024-01-01   3 # first\n2024-01-02 1.5\n",
    "header in a comment": "# counts\n# date x\n2024-01-01 3\n2024-01-02 1.5\n",
    "write.table": '"date" "place" "x"\n"1" 2024-01-01 "New York" 3\n"2" 2024-01-02 "New York" 1.5\n',
    "write.table with tabs": "date\tx\n1\t2024-01-01\t3\n2\t2024-01-02\t1.5\n",
    "write.csv": '"","date","x"\n"1",2024-01-01,3\n"2",2024-01-02,1.5\n',
    "dates as row names": '"x"\n"2024-01-01" 3\n"2024-01-02" 1.5\n',
    "comments with commas": "# a, b, c, d, e\n" + CSV.decode(),
}


@pytest.mark.parametrize("form", SAME_COUNTS)
def test_forms_of_a_file(form):
    table = read(SAME_COUNTS[form])
    assert (days(table), table.columns, codes(table)) == ("2024-01-01 2024-01-02", {"x": [3, 1.5]}, set())


def test_numbers_in_json_are_never_in_doubt():
    body = '[{"at": {"date": 20240101}, "x": 1.234}, {"at": {"date": 20240102}, "x": NaN}]'
    assert read(body).columns == {"x": [1.234, None]}


def test_a_member_of_a_zip_is_chosen_by_its_name():
    body = zipped({"2023/a.csv": CSV, "2024/B.csv": CSV.replace(b",3", b",4")})
    with pytest.raises(UnreadableFileError, match=r"member=2023/a\.csv, member=2024/B\.csv"):
        read(body)
    table = read(body, member="b.csv")
    assert (table.columns["x"][0], table.reading.member) == (4, "2024/B.csv")


@pytest.mark.parametrize(
    ("body", "options", "words"),
    [
        (gzip.compress(CSV)[:-9], {}, "cut short"),
        (zipped({"a.csv": CSV}), {"member": "a.tsv"}, "Near names: 'a.csv'"),
        (CSV, {"member": "a.csv"}, "no zip"),
        (zipped({"a.zip": zipped({"a.csv": CSV})}), {}, "within an archive"),
        (zipped({"a.csv": CSV}, zipfile.ZIP_BZIP2), {}, "Deflate"),
        ("[" * 100_000, {}, "starts like JSON"),
        ("[1, 2]", {}, "no records"),
        ('[{"date": "2024-01-01", "x": 1}, 5]', {}, "Item 2"),
        ("date place x\n2024-01-01 New York 3\n2024-01-02 New York 4\n", {}, "Put quotes"),
    ],
    ids=range(9),
)
def test_a_refusal_names_its_cause(body, options, words):
    with pytest.raises(UnreadableFileError, match=words):
        read(body, **options)


LARGE = CSV + b"\n" * 600


@pytest.mark.parametrize(
    "body",
    [
        gzip.compress(2 * LARGE),
        zipped({"a.csv": LARGE, "b.csv": LARGE}),
        zipped({"a.gz": gzip.compress(2 * LARGE)}),
        json.dumps([{f"key {number}": 1} for number in range(20)]),
    ],
    ids=range(4),
)
def test_nothing_is_unpacked_past_the_limit(body):
    with limits.changed(max_unpacked_bytes=1000), pytest.raises(TooLargeError, match="max_unpacked_bytes"):
        read(body)


@pytest.mark.parametrize(
    "header",
    [
        "date,North,,South,\n,deaths,cases,deaths,cases",
        ",North,,South,\ndate,deaths,cases,deaths,cases",
        "Report,,,,\ndate,North,North,South,South\ndate,deaths,cases,deaths,cases",
    ],
)
def test_two_rows_of_a_header_are_joined(header):
    table = read(f"{header}\n2024-01-01,1,2,3,4\n")
    assert table.columns == {"North deaths": [1], "North cases": [2], "South deaths": [3], "South cases": [4]}


def test_names_from_one_row_of_a_header_still_work():
    assert read("date,North,,South,\n,a,b,a,b\n2024-01-01,1,2,3,4\n", column=["South"]).columns == {"South": [3]}
    body = "date,North,South\n,deaths,cases\n2024-01-01,1,2\n"
    assert list(read(body).columns) == ["North", "South"]
    assert "column=South cases" in message(read(body), "header_row_unused")
    assert read(body, column=["South cases"]).columns == {"South cases": [2]}
    assert not codes(read("date,North,South\n,(people),(people)\n2024-01-01,1,2\n"))
