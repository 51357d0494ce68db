"""From a published file to a table of counts. Whatever is unclear is an error or a warning, never a silent guess."""

import contextlib
from collections.abc import Iterator
from itertools import islice
from typing import Any

import numpy as np
from pydantic import ValidationError

from fracepi import limits
from fracepi.data.cells import Cells, collect
from fracepi.data.dataset import Reading, ReadOptions, Table
from fracepi.data.files.delimited import SPACES
from fracepi.data.files.rows import Row, Source
from fracepi.data.files.sources import open_file
from fracepi.data.inputs import CountTable
from fracepi.data.layout.columns import DateColumns
from fracepi.data.layout.search import HEAD_ROWS, find_layout
from fracepi.data.layout.table import Layout
from fracepi.data.numbers import is_number
from fracepi.data.series.line_lists import COUNT_THEM
from fracepi.data.series.selection import Selection
from fracepi.data.series.timeline import timeline_of
from fracepi.data.text import listed, url_note
from fracepi.errors import AmbiguousFileError, UnreadableFileError
from fracepi.schema.base import ResultWarning
from fracepi.schema.mistakes import InvalidRequestError, mistakes


def read_file(body: bytes, options: ReadOptions) -> Table:
    sources = open_file(body, options)
    if isinstance(sources, dict):
        return _as_it_is(sources, options)
    source, layout, other_sheets = _only_table(sources, options)
    cells = collect(source.rows(), layout, options)
    timeline = timeline_of(cells, layout, options)
    selection = Selection(cells, layout, timeline, options, source.separator)
    columns = selection.series()
    check_size(len(timeline.dates), len(columns))
    return Table(
        dates=timeline.dates,
        columns={name: np.where(np.isnan(values), None, values).tolist() for name, values in columns.items()},  # type: ignore[call-overload]
        warnings=[
            *_about_sheets(source, other_sheets),
            *_warnings(source, layout, cells, options),
            *timeline.dated.warnings,
            *selection.warnings,
        ],
        reading=Reading(
            sheet=source.sheet,
            encoding=source.encoding,
            separator=source.separator,
            header_line=min(layout.header.rows, default=0) or None,
            date_column=layout.date_name or None,
            date_order=timeline.dated.order,
            rows=len(cells.lines),
            ignored_lines=cells.ignored[:100],
            member=source.member,
            calendar=timeline.dated.calendar,
        ),
    )


def check_size(dates: int, columns: int) -> None:
    limits.current().check("max_dates", dates, "dates", "Send fewer.")
    limits.current().check("max_cells", dates * columns, "counts in a dataset", "Keep fewer, with column= or where=.")


def _as_it_is(table: dict[str, Any], options: ReadOptions) -> Table:
    if options.model_copy(update={"member": None}) != ReadOptions():
        raise UnreadableFileError("A JSON table is taken as it is. Leave out the queries that choose from a file.")
    try:
        inline = CountTable.model_validate(table)
    except ValidationError as error:
        raise InvalidRequestError(mistakes(error.errors())) from None
    check_size(len(inline.dates), len(inline.columns))
    rows = sorted(range(len(inline.dates)), key=inline.dates.__getitem__)
    columns = {name: [values[row] for row in rows] for name, values in inline.columns.items()}
    return Table(dates=[inline.dates[row] for row in rows], columns=columns, warnings=[], reading=None)


def _head(source: Source) -> list[Row]:
    return list(islice(source.rows(), HEAD_ROWS))


def _layout(source: Source, options: ReadOptions) -> Layout | None:
    return find_layout(_head(source), options, is_spaced=source.separator == SPACES)


def _only_table(sources: list[Source], options: ReadOptions) -> tuple[Source, Layout, list[Source]]:
    """With the sheets that were passed over."""
    found: list[tuple[Source, Layout | AmbiguousFileError]] = []
    refusal = None
    for source in sources:
        try:
            if layout := _layout(source, options):
                found.append((source, layout))
        except AmbiguousFileError as error:
            found.append((source, error))
        except UnreadableFileError as error:
            refusal = refusal or error
    if not found:
        raise refusal or _no_table(sources, options)
    # A summary by year or a numbered list of notes is no rival of a sheet with full dates.
    dated = [(source, each) for source, each in found if not isinstance(each, Layout) or each.has_full_dates]
    if len(found) > 1 and (len(dated) != 1 or len({source.member for source, _ in found}) > 1):
        raise _several_tables([source for source, _ in found])
    source, outcome = (dated or found)[0]
    if isinstance(outcome, AmbiguousFileError):
        raise outcome
    return source, outcome, [other for other, _ in found if other is not source]


def _about_sheets(source: Source, others: list[Source]) -> Iterator[ResultWarning]:
    if others:
        choices = listed(f"sheet={each.sheet}" for each in others)
        yield ResultWarning(code="sheet_assumed", message=f"{source.sheet!r} was read. For another, add {choices}.")


def _several_tables(sources: list[Source]) -> AmbiguousFileError:
    members = list(dict.fromkeys(f"member={source.member}" for source in sources))
    what, choices = ("files", members) if len(members) > 1 else ("sheets", [f"sheet={each.sheet}" for each in sources])
    cure = f"Add one of: {listed(choices)}.{url_note(*choices)}"
    return AmbiguousFileError(f"Several {what} hold dated counts. {cure}", choices)


def _no_table(sources: list[Source], options: ReadOptions) -> UnreadableFileError:
    """It advises only what has been seen to find the dates."""
    if not (source := next((each for each in sources if _head(each)), None)):
        return UnreadableFileError("The file is empty. Send it as the body, as curl does with --data-binary @FILE.")
    if len(sources) == len(_head(source)) == 1 and not any(map(is_number, _head(source)[0][1])):
        return UnreadableFileError("The file has only one line. Send its header with the rows below it.")

    def finds_dates(**changes: Any) -> bool:
        with contextlib.suppress(UnreadableFileError):
            found = (_layout(each, options.model_copy(update=changes)) for each in sources)
            return any(each and ("combine" not in changes or each.has_full_dates) for each in found)
        return "combine" in changes

    cause = "No dates were found" if options.is_line_list else "No dates with counts beside them were found"
    if options.date_format and finds_dates(date_format=None):
        return UnreadableFileError(f"{cause} in the format {options.date_format}. Drop date_format.")
    if not options.is_line_list and finds_dates(combine="count"):
        return UnreadableFileError(f"The file has dates, but no counts beside them. {COUNT_THEM}", ["combine=count"])
    if not options.date_format and (bare := DateColumns(_head(source), options).bare_numbers(whatever_the_name=True)):
        return AmbiguousFileError(
            f"{cause}. If the numbers in {bare[0].date_name!r} are dates, add {bare[0].date_query}.",
            [bare[0].date_query],
        )
    if options.date_columns and finds_dates(date=None):
        return UnreadableFileError(f"{cause} in {listed(map(repr, options.date_columns))}. Drop date.")
    first = " | ".join(", ".join(cells)[:100] for _, cells in _head(source)[:2])
    return UnreadableFileError(
        f"{cause}{'' if options.is_line_list else f'; the file begins {first!r}'}. If its dates have a form of their "
        "own, describe it in date_format, with the codes of strptime."
    )


def _warnings(source: Source, layout: Layout, cells: Cells, options: ReadOptions) -> Iterator[ResultWarning]:
    if source.encoding_is_a_guess:
        message = f"The file is not UTF-8, and was read as {source.encoding}. If names look wrong, add encoding=."
        yield ResultWarning(code="encoding_assumed", message=message)
    if not layout.header.rows:
        yield ResultWarning(code="no_header", message="The file has no header, so its columns are named by number.")
    if layout.header.unused_line and not options.column:
        last = len(layout.header.names) - 1
        message = f"Line {layout.header.unused_line} was taken for units, since the names above it are all different"
        example = f"column={layout.header.aliases[last]}"
        yield ResultWarning(code="header_row_unused", message=f"{message}. To name by both, add such as {example}.")
    if cells.undated and options.is_line_list:
        share = f"{len(cells.undated):,} of {len(cells.undated) + len(cells.lines):,} rows"
        message = f"{share} have no date in {layout.date_name!r}, and were not counted."
        yield ResultWarning(code="rows_undated", message=message)
    elif cells.undated:
        message = (
            f"Rows with numbers but no dated count were left out, on lines {listed(dict.fromkeys(cells.undated))}."
        )
        yield ResultWarning(code="rows_skipped", message=message)
    if cells.unlabelled and not options.is_line_list:
        message = (
            f"where dropped lines {listed(cells.unlabelled)} for a blank. If the label above is theirs, fill it in."
        )
        yield ResultWarning(code="rows_unlabelled", message=message)
    yield from layout.doubts
    if layout.other_dates:
        message = (
            f"Rows are dated by {layout.date_name!r}. For other dates, add {' or '.join(layout.other_dates[:10])}."
        )
        yield ResultWarning(code="date_column_assumed", message=message)
    if cells.short and not options.is_line_list:
        message = f"Lines {listed(cells.short)} have fewer cells than the header. Their last cells count as missing."
        yield ResultWarning(code="rows_short", message=message)
