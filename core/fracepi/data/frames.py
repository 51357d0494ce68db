"""Counts from pandas, as the fields of a request's `data`. pandas is imported only by those who hand in its types."""

import contextlib
import datetime as dt
import sys
from typing import Any

import numpy as np

from fracepi.data.text import fold, listed
from fracepi.schema.base import FieldError, ResultWarning

_TIME_NAMES = ("t", "time", "day", "days")
_DATE_NAMES = ("date", "dates")
_CALENDAR_NAMES = (*_DATE_NAMES, "week", "epiweek", "month", "year")
_ISO_DATE = r"\d{4}-\d\d-\d\d"


def as_fields(data: Any) -> Any:
    """Takes a frame, a series, or fields that hold arrays. Anything else is returned as it is."""
    pandas = sys.modules.get("pandas")
    if pandas and isinstance(data, pandas.DataFrame | pandas.Series):
        is_unnamed = isinstance(data, pandas.Series) and data.name is None
        return _of_a_frame(data.to_frame("count") if is_unnamed else pandas.DataFrame(data))
    if not isinstance(data, dict):
        return data
    fields = dict(data)
    if _is_array(fields.get("dates")):
        fields["dates"] = (pandas and _dates(pandas.Index(fields["dates"]))) or fields["dates"].tolist()
    if _is_array(fields.get("t")):
        fields["t"] = fields["t"].tolist()
    columns = fields.get("columns")
    if isinstance(columns, dict) or (pandas and isinstance(columns, pandas.DataFrame)):
        fields["columns"] = {name: _counts(values) for name, values in fields["columns"].items()}
    return fields


def about_its_index(data: Any) -> list[ResultWarning]:
    """What is left of the row numbers after some rows were dropped looks just like times."""
    index: Any = getattr(data, "index", None)
    if getattr(index, "inferred_type", None) != "integer" or index.name is not None:
        return []
    with contextlib.suppress(ValueError, TypeError):
        if _times(sys.modules["pandas"].DataFrame(data).rename(columns=str))[:2] == ("t", None):
            cure = 'If it is only row numbers, give dates or a column t. If it is right, name it with rename_axis("t").'
            message = f"The frame's index, {index.min()} to {index.max()}, was taken for the times. {cure}"
            return [ResultWarning(code="times_assumed", message=message)]
    return []


def _is_array(values: Any) -> bool:
    return getattr(values, "ndim", 0) == 1


def _counts(values: Any) -> Any:
    """With None for each missing one."""
    if hasattr(values, "isna"):
        return [None if is_missing else x for x, is_missing in zip(values.tolist(), values.isna(), strict=True)]
    values = values.tolist() if _is_array(values) else values
    if isinstance(values, list) and any(x != x for x in values if isinstance(x, float)):
        return [None if isinstance(x, float) and x != x else x for x in values]
    return values


def _of_a_frame(frame: Any) -> dict[str, Any]:
    import pandas

    names = [str(name) for name in frame.columns]
    if frame.index.nlevels > 1 or frame.columns.nlevels > 1 or len(set(names)) < len(names):
        cure = "Give one row for each date and one name for each column; pivot or unstack will do that."
        raise FieldError(["data"], f"The frame has several levels of labels, or a column twice. {cure}")
    if frame.empty:
        raise FieldError(["data"], "The frame has no counts. Check how its rows were chosen.")
    frame = frame.set_axis(names, axis=1)
    field, source, times = _times(frame)
    counts = frame.drop(columns=[] if source is None else source).infer_objects()
    numeric = [name for name in counts if pandas.api.types.is_any_real_numeric_dtype(counts[name])]
    if not numeric:
        raise FieldError(
            ["data"], f"No column holds numbers: {listed(counts, 10)}. Convert one with pandas.to_numeric."
        )
    return {field: times, "columns": {name: _counts(counts[name]) for name in numeric}}


def _times(frame: Any) -> tuple[str, str | None, list[Any]]:
    """Whether they are `dates` or `t`, their column unless they are the index, and their values."""
    import pandas

    is_numeric = pandas.api.types.is_any_real_numeric_dtype
    if dates := _dates(frame.index):
        return "dates", None, dates
    dated = {name: dates for name in frame if (dates := _dates(pandas.Index(frame[name])))}
    chosen = [name for name in dated if fold(name) in _DATE_NAMES] or list(dated)
    if len(chosen) > 1:
        raise FieldError(["data"], f"Several columns hold dates: {listed(chosen)}. Choose one with set_index.")
    if chosen:
        return "dates", chosen[0], dated[chosen[0]]
    if timed := [name for name in frame if fold(name) in _TIME_NAMES and is_numeric(frame[name])]:
        return "t", timed[0], frame[timed[0]].tolist()
    # Row numbers say nothing of the spacing, or of which row is time 0.
    has_other_dates = any(fold(name) in _CALENDAR_NAMES or not is_numeric(frame[name]) for name in frame)
    is_row_numbers = frame.index.name is None and (has_other_dates or np.array_equal(frame.index, range(len(frame))))
    if is_numeric(frame.index) and not is_row_numbers:
        return "t", None, frame.index.tolist()
    raise FieldError(
        ["data"],
        "The frame has no dates or times. Give it an index or a column of dates, as pandas.to_datetime makes them; "
        "or a column t of numbers.",
    )


def _dates(index: Any) -> list[dt.date] | None:
    """None unless it holds dates. A period is dated on its last day, and a moment on its own calendar day."""
    import pandas

    kind = index.dropna().inferred_type
    if kind == "string" and index.dropna().str.fullmatch(_ISO_DATE).all():
        index = pandas.to_datetime(index, errors="coerce")
    elif kind not in ("period", "date", "datetime", "datetime64"):
        return None
    if index.hasnans:
        rows = listed(np.flatnonzero(index.isna()).tolist(), 5)
        raise FieldError(["data"], f"Some rows have no valid date, at the positions {rows}. Drop or mend them.")
    moments = index.end_time if isinstance(index, pandas.PeriodIndex) else index
    return [each.date() if isinstance(each, dt.datetime) else each for each in moments]
