"""The sheets of an xlsx, xls or ods file."""

import io
from collections.abc import Iterator
from functools import partial

from python_calamine import CalamineError, CalamineSheet, CalamineWorkbook

from fracepi.data.files.rows import Row, Source, as_text
from fracepi.data.text import fold, near_names
from fracepi.errors import UnreadableFileError


def sheets(body: bytes, wanted: str | None) -> list[Source]:
    try:
        book = CalamineWorkbook.from_filelike(io.BytesIO(body))
        names = [name for name in book.sheet_names if wanted is None or fold(name) == fold(wanted)]
        if wanted is not None and not names:
            raise UnreadableFileError(f"The workbook has no sheet {wanted!r}. {near_names(wanted, book.sheet_names)}")
        return [Source(partial(_rows, book.get_sheet_by_name(name)), sheet=name) for name in names]
    except (CalamineError, EOFError, OSError, RuntimeError, ValueError) as error:
        raise UnreadableFileError(
            f"The file is no workbook that can be opened ({error}). "
            "Save it as CSV, or as xlsx with no password and no stray cells far from the table."
        ) from None


def _rows(sheet: CalamineSheet) -> Iterator[Row]:
    if sheet.start is None:
        return
    for line, values in enumerate(sheet.iter_rows(), 1):
        cells = list(map(as_text, values))
        if any(map(str.strip, cells)):
            yield line, cells
