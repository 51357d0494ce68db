"""`python -m benchmarks.fuzz_files`: mangled synthetic files with random queries, against the reader.

Exits 1 on a crash, a file that takes too long, or a table that is not well formed.
"""

import argparse
import datetime as dt
import gzip
import json
import random
import re
import signal
import sys
import traceback
from collections import Counter

from fracepi import FracepiError
from fracepi.data.tables import judged, merged
from fracepi.schema.base import to_json
from tests.core.test_advice import FORMS
from tests.core.test_combining import PEOPLE, by_labels
from tests.core.test_file_forms import SAME_COUNTS
from tests.files import ods, read, workbook, zipped

LONGEST_SECONDS = 5
SCRAPS = [
    *",;\t|\"'#\n\r -/.:()[]{}%\\0159WwT\0\u00b2\u0663\u2212\u5e74\u6708\ufeff",
    "NA",
    "1e999",
    "53",
    "2020",
    "9999",
]
SCRAPS += ["0001-01-01", "Total", "year", "week", "month", "day", "Feb", "29-Feb", "2019/20", "null", "sep=", "\\ud800"]
QUERIES = {
    "calendar": ["iso", "mmwr"],
    "combine": ["sum", "count"],
    "dates_mark": ["start", "end"],
    "absent": ["zero", "missing"],
    "first_date": ["2025-12-01", "2024-02-29", "0001-01-01", "9999-12-31", "2199-12-31"],
    "date_format": [
        "%G%V",
        "%Y-%U",
        "%Y-W%W",
        "%d-%b",
        "%Y-%m",
        "%Y",
        "%d/%m/%Y",
        "%Y%j",
        "%",
        "%Y%Y%d",
        "%c",
        "%b",
        "(%Y",
    ],
    "decimal": ["point", "comma"],
    "encoding": ["utf-16", "cp932", "hex", "idna", "unicode_escape", "\0"],
    "member": ["a.csv"],
    "sheet": ["data"],
}


def samples():
    yield from (PEOPLE, by_labels("sex", {0: 9, 1: 5, 2: 4}), "date,North,,South,\n,a,b,a,b\n2024-01-01,1,2,3,4\n")
    yield "year," + ",".join(map(str, range(1, 13))) + "\n2022" + ",4" * 12 + "\n2023,1,2\n"
    yield "week,2019/20,2020/21\n51,1,2\n52,3,4\n53,0,5\n1,6,7\n"
    yield from ("time x\n1974 1\n1974.083 2\n1974.167 3\n", "place,1/22/20,1/23/20\nA,1,2\nB,3,4\n")
    yield from ("week,x\n51,1\n52,2\n1,3\n", "month,x\nJan-23,1\nFeb-23,2\n", "date,x\n45000,1\n45001,2\n")
    yield from (body for body in SAME_COUNTS.values() if isinstance(body, str))
    for header, rows, _ in FORMS:
        lines = (
            f"{','.join(cells)},{place},{len(place)}"
            for _, cells in rows(dt.date(2025, 12, 1), 8)
            for place in ("A", "Bb")
        )
        yield "\n".join([",".join([*header, "place", "x"]), *lines])


def mangled(rng, given, scraps):
    for _ in range(rng.choice([0, 1, 1, 2, 3, 8])):
        at, scrap = rng.randint(0, len(given)), rng.choice(scraps) * rng.choice([1] * 12 + [2, 40, 3000])
        given = given[:at] + rng.choice([scrap, scrap, given[:0], given[:at]]) + given[at + rng.choice([0, 1, 4, 30]) :]
    return given[:50_000]


def upload(rng, texts):
    text = mangled(rng, rng.choice(texts), SCRAPS)
    rows = [re.sub(r"[\0-\x1f<&]", "", line).split(",")[:50] for line in text.splitlines()[:50]]
    body = text.encode(rng.choice(["utf-8"] * 8 + ["utf-16", "cp1252"]), "replace")
    packers = [gzip.compress, lambda _: zipped({"a.csv": body}), lambda _: ods(rows), lambda _: workbook(data=rows)]
    packers += [lambda _: json.dumps([dict(zip(rows[0], row, strict=False)) for row in rows[1:]]).encode()]
    if rng.random() < 0.2:
        body = (
            mangled(rng, rng.choice(packers)(body), [b"\0", b"\xff"])
            if rng.random() < 0.3
            else rng.choice(packers)(body)
        )
    options = {
        name: rng.choice(values)
        for name, values in QUERIES.items()
        if rng.random() < (0.3 if len(values) == 2 else 0.06)
    }
    words = re.findall(r"\w+", text[:300]) or ["x"]
    for name, value in (
        ("date", rng.choices(words[:5], k=rng.choice([1, 1, 2, 3]))),
        ("column", rng.choices(words[:6], k=rng.choice([1, 2]))),
        ("where", [f"{rng.choice(words[:6])}:{rng.choice(words)}"]),
        ("by", rng.choice(words[:6])),
    ):
        options |= {name: value} if rng.random() < 0.12 else {}
    return body, options


def outcome(body, options):
    try:
        table = judged(read(body, **options))
    except FracepiError as error:
        str(error).encode()
        return error.code
    assert table.dates == sorted(set(table.dates))
    assert {len(values) for values in table.columns.values()} == {len(table.dates)}
    assert to_json(merged(table, table))
    return "read"


def too_long(*_):
    raise KeyboardInterrupt(f"It took over {LONGEST_SECONDS} s.")


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--files", type=int, default=50_000)
    parser.add_argument("--seed", type=int, default=1)
    chosen, outcomes, faults = parser.parse_args(), Counter(), {}
    rng, texts = random.Random(chosen.seed), list(samples())
    signal.signal(signal.SIGALRM, too_long)
    for _ in range(chosen.files):
        body, options = upload(rng, texts)
        signal.alarm(LONGEST_SECONDS)
        try:
            outcomes[outcome(body, options)] += 1
        # A panic in the reader of workbooks is no Exception.
        except BaseException as error:
            if isinstance(error, KeyboardInterrupt) and not error.args:
                raise
            outcomes["fault"] += 1
            place = [frame for frame in traceback.extract_tb(error.__traceback__) if "fracepi" in frame.filename][-1:]
            faults.setdefault(f"{place}", f"{error!r:.200} {options!r:.200} {body!r:.300}")
        signal.alarm(0)
    for place, fault in faults.items():
        print(place, fault)
    print(f"{outcomes['fault']} faults in {chosen.files:,} files: {dict(outcomes)}")
    return bool(faults)


if __name__ == "__main__":
    sys.exit(main())
