"""Results as tables, for CSV and pandas. Each function takes a result as parsed JSON, as the store holds it."""

import csv
import io
from collections.abc import Callable, Iterable, Mapping, Sequence
from typing import Any

Parsed = Mapping[str, Any]
Rows = tuple[list[str], Iterable[Sequence[object]]]
"""A header, and the rows under it."""

_DATES = ("date", "reference_date", "target_end_date")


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
    plain = all(name.replace("_", "").replace(".", "").isalnum() for name in header)
    csv.writer(text, quoting=csv.QUOTE_MINIMAL if plain else csv.QUOTE_ALL).writerow(map(_cell, header))
    csv.writer(text).writerows(map(_cell, row) for row in rows)
    return text.getvalue()


def simulation(result: Parsed) -> Rows:
    columns = {"t": result["t"]} | ({"date": result["dates"]} if result["dates"] else {}) | result["series"]
    return (list(columns), zip(*columns.values(), strict=True))


def sweep(result: Parsed) -> Rows:
    """A row for each combination with its summary, or for each of its times if series were asked for.

    The other columns are named by their paths in the result, whose dots keep them apart from a model's own series.
    """
    records: list[dict[str, object]] = []
    for each in result["combinations"]:
        values = {f"parameters.{name}": value for name, value in each["parameters"].items()}
        notes = {
            "solver.error_estimate": each["solver"] and each["solver"]["error_estimate"],
            "warnings.code": " ".join(warning["code"] for warning in each["warnings"]),
            "error.code": each["error"] and each["error"]["code"],
        }
        if each["series"]:
            header, rows = simulation({**result, "series": each["series"]})
            records += (values | dict(zip(header, row, strict=True)) | notes for row in rows)
        else:
            records.append(values | (_figures(each["summary"]) if each["summary"] else {}) | notes)
    header = list(dict.fromkeys(name for record in (max(records, key=len), *records) for name in record))
    return (header, ([record.get(name) for name in header] for record in records))


def _figures(summary: Parsed) -> dict[str, object]:
    figures = {f"pieces.{index}.r0": piece["r0"] for index, piece in enumerate(summary["pieces"])}
    for name, peak in summary["peaks"].items():
        figures |= {f"peaks.{name}.{field}": peak[field] for field in ("t", "date", "value")}
    figures["end.t"] = summary["end"] and summary["end"]["t"]
    return figures | {f"toll.{name}": value for name, value in summary["toll"].items()}


def calibration(result: Parsed) -> Rows:
    rows = (
        (date, fit["series"], observed, model)
        for fit in result["fit"]
        for date, observed, model in zip(fit["dates"], fit["observed"], fit["model"], strict=True)
    )
    return (["date", "series", "observed", "model"], rows)


def validation(result: Parsed) -> Rows:
    rows = (
        (str(each["order"]), series, error, each["largest_error"][series])
        for each in result["comparisons"]
        for series, error in each["mean_squared_relative_error"].items()
    )
    return (["order", "series", "mean_squared_relative_error", "largest_error"], rows)


def forecast(result: Parsed) -> Rows:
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
    return (header.split(), rows)


def backtest(result: Parsed) -> Rows:
    return (list(result["overall"]), (list(score.values()) for score in (*result["horizons"], result["overall"])))


def dataset(result: Parsed) -> Rows:
    return (["date", *result["columns"]], zip(result["dates"], *result["columns"].values(), strict=True))


_TABLES: dict[str, Callable[[Parsed], Rows]] = {
    each.__name__: each for each in (simulation, sweep, calibration, validation, forecast, backtest, dataset)
}


def as_csv(kind: str, result: Parsed) -> str:
    return _text(*_TABLES[kind](result))


def as_frame(kind: str, result: Parsed) -> Any:
    try:
        import pandas
    except ImportError:
        raise ImportError("A data frame needs pandas. Install it with `pip install pandas`.") from None
    header, rows = _TABLES[kind](result)
    frame = pandas.DataFrame(list(rows), columns=header)
    return frame.assign(**{name: pandas.to_datetime(frame[name]) for name in _DATES if header.count(name) == 1})
