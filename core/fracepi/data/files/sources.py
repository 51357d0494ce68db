"""Telling what kind of file an upload is, and opening it."""

from dataclasses import replace
from typing import Any

from fracepi.data.dataset import ReadOptions
from fracepi.data.files import delimited, records, workbooks
from fracepi.data.files.archives import Unpacker, is_packed, is_workbook
from fracepi.data.files.decoding import decode
from fracepi.data.files.rows import Source
from fracepi.errors import UnreadableFileError

_OTHER_FILES = {
    b"%PDF": "a PDF",
    b"\x89PNG": "an image",
    b"\xff\xd8\xff": "an image",
    b"<!": "a web page",
    b"<html": "a web page",
    b"<?xml": "XML",
    b"BZh": "packed with bzip2",
    b"\xfd7zXZ": "packed with xz",
    b"7z\xbc\xaf": "packed with 7-Zip",
    b"PAR1": "Parquet",
    b"RDX": "R's own data",
}

Opened = list[Source] | dict[str, Any]
"""The places where a table may be, or else JSON that is meant as `{"dates": […], "columns": {…}}`."""


def open_file(body: bytes, options: ReadOptions) -> Opened:
    """One source for text, one for each sheet of a workbook, and those of every member of a zip."""
    unpacker = Unpacker()
    files = unpacker.files(body, options.member)
    found: list[Source] = []
    for name, content in files.items():
        try:
            opened = _opened(content, options, unpacker)
        except UnreadableFileError:
            # A zip often holds notes and pictures beside its table.
            if len(files) == 1:
                raise
            continue
        if isinstance(opened, list):
            found += [replace(source, member=name) for source in opened]
        elif len(files) == 1:
            return opened
    if not found:
        raise UnreadableFileError("The file holds no table that can be opened. Send the table alone, as CSV.")
    return found


def _opened(body: bytes, options: ReadOptions, unpacker: Unpacker) -> Opened:
    if is_workbook(body):
        unpacker.check_workbook(body)
        return workbooks.sheets(body, options.sheet)
    if kind := _other_kind(body):
        raise UnreadableFileError(f"The file is {kind}. Send CSV, JSON, xlsx or ods, as it is or in one zip or gzip.")
    sought = [query.partition(":")[2] or query for query in (*options.where, *options.column)]
    text, encoding, is_a_guess = decode(body, options.encoding, sought)
    if not records.is_json(text):
        rows, separator = delimited.rows_of(text)
        return [Source(rows, encoding=encoding, encoding_is_a_guess=is_a_guess, separator=separator)]
    value = records.parsed(text)
    value = records.as_rows(value) if isinstance(value, dict) else value
    if isinstance(value, dict) and ("dates" in value or not records.arrays(value)):
        return value
    found = records.sources(value, options.sheet)
    return [replace(source, encoding=encoding, encoding_is_a_guess=is_a_guess) for source in found]


def _other_kind(body: bytes) -> str | None:
    if is_packed(body):
        return "an archive within an archive"
    if body[257:262] == b"ustar":
        return "a tar archive"
    return next((kind for mark, kind in _OTHER_FILES.items() if body[:100].lstrip().startswith(mark)), None)
