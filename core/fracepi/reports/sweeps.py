"""The plots and tables of a sweep."""

from collections.abc import Iterator

from fracepi.reports import words
from fracepi.reports.parts import Part, Picture, Table
from fracepi.reports.plot import plotting, unit_of
from fracepi.reports.words import number
from fracepi.tabular import Parsed

_MOST_LINES, _MOST_ROWS = 7, 1000


def _spread_out(items: list[Parsed]) -> list[Parsed]:
    """As many as there are styles of line, from the first to the last."""
    count = min(len(items), _MOST_LINES)
    return [items[round(index * (len(items) - 1) / max(count - 1, 1))] for index in range(count)]


def _some(shown: int, of: int) -> str:
    return f" ({shown} of {of:,})" if shown < of else ""


def _against_values(solved: list[Parsed]) -> Iterator[Picture]:
    """Along the name with the most values, and a line for each combination of the others."""
    axis = max(solved[0]["parameters"], key=lambda name: len({each["parameters"][name] for each in solved}))
    grouped: dict[str, list[Parsed]] = {}
    for each in sorted(solved, key=lambda each: each["parameters"][axis]):
        grouped.setdefault(words.values({k: v for k, v in each["parameters"].items() if k != axis}), []).append(each)
    lines = _spread_out([{"label": label, "points": points} for label, points in grouped.items()])

    def picture(caption: str, unit: str, *path: str) -> Picture:
        with plotting(unit, x_label=axis) as plot:
            for line in lines:
                y = [each["summary"] for each in line["points"]]
                for key in path:
                    y = [each[key] for each in y]
                x = [each["parameters"][axis] for each in line["points"]]
                plot.axes.plot(x, y, marker="o" if len(x) < 30 else "", markersize=4, label=f" {line['label']}")
        return Picture(caption + _some(len(lines), len(grouped)), plot)

    for name in list(solved[0]["summary"]["peaks"])[:1]:
        yield picture(f"The peak of {name}", unit_of(name), "peaks", name, "value")
        yield picture("The day of that peak", "Day", "peaks", name, "t")
    for name in list(solved[0]["summary"]["toll"])[:1]:
        yield picture(f"{name} on the last day", "People", "toll", name)


def sweep(result: Parsed) -> Iterator[Part]:
    combinations = result["combinations"]
    solved = [each for each in combinations if each["summary"]]
    peaks, tolls = ([*solved[0]["summary"][field]] if solved else [] for field in ("peaks", "toll"))
    if solved:
        shown = _spread_out(solved)
        for name in list(solved[0]["series"])[:6]:
            with plotting(unit_of(name), start_date=result["scenario"]["start_date"]) as plot:
                for each in shown:
                    label = f" {words.values(each['parameters'])}"
                    plot.axes.plot(plot.time(result["t"]), each["series"][name], label=label)
            yield Picture(f"{name} over time{_some(len(shown), len(solved))}", plot)
        yield from _against_values(solved)

    header = [
        *combinations[0]["parameters"],
        *(x for name in peaks[:1] for x in (f"Peak of {name}", "When")),
        *tolls[:1],
    ]
    rows = []
    for each in combinations[:_MOST_ROWS]:
        row = [f"{value:.6g}" for value in each["parameters"].values()]
        if summary := each["summary"]:
            for name in peaks[:1]:
                row += [number(summary["peaks"][name]["value"]), words.when(summary["peaks"][name])]
            row += [number(summary["toll"][name]) for name in tolls[:1]]
        notes = [each["error"]] if each["error"] else each["warnings"]
        rows.append([*row, *[""] * (len(header) - len(row)), ", ".join(note["code"] for note in notes)])
    rest = f" (the first {len(rows):,}; the CSV has all {len(combinations):,})" * (len(rows) < len(combinations))
    yield Table(f"Each combination{rest}", [*header, "Notes"], rows)
