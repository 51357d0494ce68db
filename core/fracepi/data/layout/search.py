"""Choosing among the layouts that a file's first rows allow."""

from collections.abc import Sequence
from dataclasses import replace

from fracepi.data import headings
from fracepi.data.dataset import ReadOptions
from fracepi.data.dates.periods import Periods, ShortMonths, Years
from fracepi.data.dates.spelling import lettered_week
from fracepi.data.dates.yearless import NoYear, Numbered
from fracepi.data.files.rows import Row
from fracepi.data.layout import parts, wide
from fracepi.data.layout.columns import DateColumns, only_one, varies
from fracepi.data.layout.grids import find_grid
from fracepi.data.layout.headers import has_row_numbers, with_room_for_row_names
from fracepi.data.layout.table import Layout
from fracepi.data.text import fold
from fracepi.errors import AmbiguousFileError

HEAD_ROWS = 300


def find_layout(head: list[Row], options: ReadOptions, *, is_spaced: bool) -> Layout | None:
    if not (head := with_room_for_row_names(head, is_spaced=is_spaced)):
        return None
    layout = _as_named(head, options) if options.date_columns else _by_its_signs(head, options, is_spaced)
    if layout and not layout.reshaped:
        return replace(layout, has_row_numbers=has_row_numbers(head, layout.header))
    return layout


def _as_named(head: Sequence[Row], options: ReadOptions) -> Layout | None:
    if len(options.date_columns) > 1:
        return parts.as_named(head, options)
    if not (found := DateColumns(head, options).named(options.date_columns[0])):
        return None
    layout = only_one(found, head)
    if isinstance(layout.dates, Numbered | NoYear) and not options.first_date and not options.date_format:
        # date=week means the weeks of the year beside them.
        whole = [each for each in parts.by_their_names(head, options) if each.date_columns[-1:] == layout.date_columns]
        return only_one(whole, head) if whole else layout
    return layout


def _by_its_signs(head: Sequence[Row], options: ReadOptions, is_spaced: bool) -> Layout | None:
    """From the plainest sign to the weakest: a bare number counts as a date only if nothing else does."""
    columns, may_be_wide = DateColumns(head, options), not options.is_line_list
    if may_be_wide and (layout := wide.across(head, columns.shaped_style, fewest=2)):
        return layout
    shaped = columns.shaped()
    if options.date_format:
        if shaped or not may_be_wide:
            return only_one(shaped, head) if shaped else None
        return wide.across(head[:20], columns.shaped_style, fewest=1)
    bare = [each for each in columns.bare_numbers() if each.date_columns not in [one.date_columns for one in shaped]]
    dates, passed_over = _shaped_or_bare(shaped, bare, head, options)
    if not dates and may_be_wide and (layout := find_grid(head, options, is_spaced=is_spaced)):
        return layout
    periods = parts.by_their_names(head, options) or columns.periods() or columns.short_months()
    if dates:
        layout = _dates_or_rival(dates, periods, columns, head, options)
        return replace(layout, other_dates=(*layout.other_dates, *passed_over))
    if periods and not isinstance(periods[0].dates, NoYear):
        return only_one(periods, head)
    if may_be_wide and (layout := _wide_by_weak_signs(head, options)):
        return layout
    if found := periods or columns.with_no_year():
        return only_one(found, head)
    years, numbered = columns.years(), columns.numbered()
    if years and not (numbered and options.first_date):
        parts.check_no_part_is_missed(layout := only_one(years, head), head)
        return layout
    if numbered:
        return only_one(numbered, head)
    return wide.across(head[:20], columns.shaped_style, fewest=1) if may_be_wide else None


def _shaped_or_bare(
    shaped: list[Layout], bare: list[Layout], head: Sequence[Row], options: ReadOptions
) -> tuple[list[Layout], list[str]]:
    """The columns of dates to choose from, and the queries for those that are passed over."""
    is_plain = [fold(each.date_name) in headings.DATE_NAMES for each in (*shaped, *bare)]
    bare_is_plainer = any(is_plain) and not any(is_plain[: len(shaped)])
    if bare_is_plainer or options.is_line_list or all(headings.is_a_stamp(each.date_name) for each in shaped):
        return [*shaped, *bare], []
    return shaped, [each.date_query for each in bare if not parts.agree(shaped[0], each, head)]


def _wide_by_weak_signs(head: Sequence[Row], options: ReadOptions) -> Layout | None:
    short_months = None if options.first_date else wide.across(head[:20], ShortMonths(), fewest=3)
    months = [cell[:3] for cell in short_months.header.names] if short_months else []
    return (
        wide.numbers_across(head[:20])
        or wide.across(head[:20], Periods(), fewest=3)
        or (short_months if len(set(months[-12:])) == len(months[-12:]) else None)
        or wide.across(head[:20], NoYear(), fewest=3)
    )


def _dates_or_rival(
    dates: list[Layout], periods: list[Layout], columns: DateColumns, head: Sequence[Row], options: ReadOptions
) -> Layout:
    """A column of dates wins, unless it says when the rows were written or `calendar` asks for the weeks."""
    are_weeks = any(lettered_week(cell) for each in dates for cell in each.date_cells(head)[:1])
    weeks = [each for each in periods if headings.unit_of(each.date_name) in ("week", None)]
    are_stamps = all(headings.is_a_stamp(each.date_name) for each in dates)
    if options.calendar and weeks and not are_weeks:
        layout = only_one(weeks, head)
        true_dates = [each for each in dates if not headings.is_a_stamp(each.date_name) and varies(each, head)]
        if true_dates and not any(parts.agree(each, layout, head, share=1) for each in true_dates):
            raise AmbiguousFileError(
                f"On some rows {true_dates[0].date_name!r} does not lie in the week of {layout.date_name!r}. "
                f"Add {true_dates[0].date_query} to go by the dates, or {layout.date_query} to go by the weeks.",
                [true_dates[0].date_query, layout.date_query],
            )
        return layout
    for each in periods:
        if parts.agree(dates[0], each, head):
            if len(set(dates[0].date_cells(head))) > len(set(each.date_cells(head))):
                are_stamps = False  # Each day has its own, within the weeks or months.
            elif len(each.date_columns) == 3 and len(dates) == 1 and _leaves_its_order_open(dates[0], head):
                return each
    is_constant = not any(varies(each, head) for each in dates)
    rivals = periods
    if are_stamps and not rivals:
        rivals = columns.with_no_year() or columns.years() or columns.numbered()
    if rivals:
        is_dated = not isinstance(rivals[0].dates, NoYear | Numbered | Years) or bool(options.first_date)
        if (are_stamps and is_dated) or (is_constant and any(varies(each, head) for each in rivals)):
            return only_one(rivals, head)
    layout = only_one(dates, head)
    passed_over = [each.date_query for each in rivals if are_stamps or not parts.agree(layout, each, head)]
    return replace(layout, other_dates=(*layout.other_dates, *passed_over))


def _leaves_its_order_open(dates: Layout, head: Sequence[Row]) -> bool:
    readings = map(dates.dates.parsed, dates.date_cells(head))
    return len(head) < HEAD_ROWS and all(isinstance(each, dict) and {"dmy", "mdy"} <= each.keys() for each in readings)
