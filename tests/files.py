"""Making files of synthetic counts, and reading them."""

import io
import re
import zipfile

import openpyxl

from fracepi.data.dataset import ReadOptions
from fracepi.data.reading import read_file


def read(body, **options):
    return read_file(body.encode() if isinstance(body, str) else body, ReadOptions(**options))


def days(table):
    return " ".join(map(str, table.dates))


def workbook(**sheets):
    book, file = openpyxl.Workbook(), io.BytesIO()
    book.remove(book.active)
    for name, rows in sheets.items():
        sheet = book.create_sheet(name)
        for row in rows:
            sheet.append(row)
    book.save(file)
    return file.getvalue()


def zipped(members, method=zipfile.ZIP_DEFLATED):
    file = io.BytesIO()
    with zipfile.ZipFile(file, "w", method) as archive:
        for name, content in members.items():
            archive.writestr(name, content)
    return file.getvalue()


def ods(rows):
    def cell(value):
        if isinstance(value, int | float):
            kind = f'"float" office:value="{value}"'
        else:
            kind = '"string"' if isinstance(value, str) else f'"date" office:date-value="{value}"'
        return f"<table:table-cell office:value-type={kind}><text:p>{value}</text:p></table:table-cell>"

    table = "".join(f"<table:table-row>{''.join(map(cell, row))}</table:table-row>" for row in rows)
    office, table_space, text, manifest = (
        f'xmlns:{name}="urn:oasis:names:tc:opendocument:xmlns:{name}:1.0"'
        for name in ("office", "table", "text", "manifest")
    )
    return zipped(
        {
            "mimetype": "application/vnd.oasis.opendocument.spreadsheet",
            "META-INF/manifest.xml": f"<manifest:manifest {manifest}/>",
            "content.xml": f"<office:document-content {office} {table_space} {text}><office:body><office:spreadsheet>"
            f'<table:table table:name="data">{table}</table:table>'
            "</office:spreadsheet></office:body></office:document-content>",
        }
    )


def advice(message):
    """Each alternative that a message offers, as its pairs of a query's name and value."""
    query = rf"(?:{'|'.join(ReadOptions.model_fields)})=[^\s&,;]+"
    found = re.findall(rf"\b{query}(?:&{query})*", message)
    return [[tuple(each.split("=", 1)) for each in alternative.rstrip(".").split("&")] for alternative in found]


def with_queries(options, pairs):
    changed = {name: [*options.get(name, [])] for name in ("where", "column", "date")} | options
    for name, value in pairs:
        changed[name] = [*changed[name], value] if name in ("where", "column", "date") else value
    return changed
