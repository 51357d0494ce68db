"""Results as CSV. Each function takes a result as parsed JSON, which is how the store holds it."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

Parsed = Mapping[str, Any]


def _cell(value: object) -> object:
    if isinstance(value, float) and value.is_integer() and abs(value) < 1e15:
        return int(value)
    # A spreadsheet runs a cell that starts like a formula, even in quotes. The apostrophe marks it as text.
    if isinstance(value, str) and (value[:1] in "\t\r\n" or value.lstrip()[:1] in "=+-@＝＋－＠") and value:  # noqa: RUF001
        return f"'{value}"
    return value


def _text(header: Sequence[str], rows: Iterable[Sequence[object]]) -> str:
    text = io.StringIO()
    # Names are quoted, so that a semicolon in one starts no cell where a spreadsheet splits on semicolons.
    plain = all(name.replace("_", "").isalnum() for name in header)
    csv.writer(text, quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL).writerow(map(_cell, header))
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def simulation(result: Parsed) -> str:
    columns = {"t": result["t"]} | ({"date": result["dates"]} if result["dates"] else {}) | result["series"]
    return _text(list(columns), zip(*columns.values(), strict=True))


def calibration(result: Parsed) -> str:
    rows = (
        (date, fit["series"], observed, model)
        for fit in result["fit"]
        for date, observed, model in zip(fit["dates"], fit["observed"], fit["model"], strict=True)
    )
    return _text(["date", "series", "observed", "model"], rows)


def validation(result: Parsed) -> str:
    rows = (
        (str(each["order"]), series, error, each["largest_error"][series])
        for each in result["comparisons"]
        for series, error in each["mean_squared_relative_error"].items()
    )
    return _text(["order", "series", "mean_squared_relative_error", "largest_error"], rows)


def forecast(result: Parsed) -> str:
    """In the hubverse model-output layout."""
    target, what_if = result["target_name"], result["what_if"]
    named = [(target, result["weeks"]), *([(f"{target} what-if", what_if["weeks"])] if what_if else [])]
    rows = (
        (
            result["reference_date"],
            name,
            week["horizon"],
            result["location"],
            week["end_date"],
            "quantile",
            level,
            value,
        )
        for name, weeks in named
        for week in weeks
        for level, value in zip(result["levels"], week["quantiles"], strict=True)
    )
    header = "reference_date target horizon location target_end_date output_type output_type_id value"
    return _text(header.split(), rows)


def backtest(result: Parsed) -> str:
    return _text(list(result["overall"]), (list(score.values()) for score in (*result["horizons"], result["overall"])))


def dataset(result: Parsed) -> str:
    return _text(["date", *result["columns"]], zip(result["dates"], *result["columns"].values(), strict=True))


Writer = Callable[[Parsed], str]
