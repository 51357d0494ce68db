"""A dataset's table: taking it from an upload, judging it, and merging it with an earlier one."""

import codecs
from itertools import islice

import numpy as np
import orjson
from pydantic import ValidationError

from fracepi.data import anomalies
from fracepi.data.dataset import ReadOptions, Table
from fracepi.data.inputs import CountTable
from fracepi.data.reading import check_size, read_file
from fracepi.data.text import fold, listed
from fracepi.errors import UnreadableFileError
from fracepi.schema.base import ResultWarning, from_json
from fracepi.schema.mistakes import InvalidRequestError, mistakes

_MOST_WARNINGS = 200


def from_upload(body: bytes, options: ReadOptions) -> Table:
    """From a published file, or from a table in JSON."""
    if body.removeprefix(codecs.BOM_UTF8).lstrip()[:1] not in (b"{", b"["):
        return read_file(body, options)
    if options != ReadOptions():
        raise UnreadableFileError("A JSON table is taken as it is. Leave out the queries that choose from a file.")
    try:
        inline = CountTable.model_validate(from_json(body))
    except orjson.JSONDecodeError as error:
        raise UnreadableFileError(f"The file starts like JSON but is not: {error}. Mend it.") from None
    except ValidationError as error:
        raise InvalidRequestError(mistakes(error.errors())) from None
    check_size(len(inline.dates), len(inline.columns))
    rows = sorted(range(len(inline.dates)), key=inline.dates.__getitem__)
    columns = {name: [values[row] for row in rows] for name, values in inline.columns.items()}
    return Table(dates=[inline.dates[row] for row in rows], columns=columns, warnings=[], reading=None)


def judged(table: Table) -> Table:
    """With the warnings about its counts added."""
    found = (
        warning
        for name, values in table.columns.items()
        for warning in anomalies.about(name, table.dates, np.array(values, dtype=np.float64))
    )
    return table.model_copy(update={"warnings": [*table.warnings, *islice(found, _MOST_WARNINGS)]})


def merged(earlier: Table, later: Table) -> Table:
    """By date and column. A later count replaces an earlier one, but a blank erases nothing."""
    dates, warnings = sorted({*earlier.dates, *later.dates}), list(later.warnings)
    columns = {name: dict(zip(earlier.dates, values, strict=True)) for name, values in earlier.columns.items()}
    spellings = {fold(name): name for name in columns}
    check_size(len(dates), len({*spellings, *map(fold, later.columns)}))
    beside = listed(earlier.columns)
    for name, values in later.columns.items():
        known = name if name in columns else spellings.get(fold(name), name)
        if known not in columns:
            message = f"{name} is a new column, beside {beside}. To add to one of those, use column=."
            warnings.append(ResultWarning(code="column_added", message=message))
        column = columns.setdefault(known, {})
        given = {date: value for date, value in zip(later.dates, values, strict=True) if value is not None}
        if revised := [date for date, value in given.items() if column.get(date) not in (None, value)]:
            warnings.append(ResultWarning(code="counts_revised", message=f"{known} has changed on {listed(revised)}."))
        column |= given
    filled = {name: [column.get(date) for date in dates] for name, column in columns.items()}
    return Table(dates=dates, columns=filled, warnings=warnings, reading=later.reading)
