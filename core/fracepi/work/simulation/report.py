"""The findings, plots and tables of a simulation."""

import datetime as dt
from collections.abc import Iterator, Mapping
from typing import Literal

from fracepi.models.equations import Equations
from fracepi.presentation.page import Part, Picture, Table
from fracepi.presentation.plot import BLUE, ORANGE, Plot, axis_label, plotting, unit_label
from fracepi.presentation.words import number, on, order, when
from fracepi.schema.equation_model import EquationModel
from fracepi.schema.scenario import Scenario
from fracepi.schema.summary import Summary
from fracepi.schema.times import Clock
from fracepi.work.simulation.types import Simulation


def findings(result: Simulation) -> Iterator[str]:
    yield from summary_findings(result.summary, result.scenario)
    if end := result.summary.end:
        model = result.scenario.definition
        few = "Fewer than one person is infectious" if model.unit_of("") else f"{model.infectious} is below 1"
        yield f"{few} from {when(end, result.scenario.time_unit)}."
    yield f"The solver's error is about {result.solver.error_estimate:.0e} of each series' peak."


def summary_findings(summary: Summary, scenario: Scenario) -> Iterator[str]:
    if r0 := [number(piece.r0) for piece in summary.pieces if piece.r0 is not None]:
        yield f"R₀ is {r0[0]}." if len(r0) == 1 else f"R₀ goes from {r0[0]} to {', then '.join(r0[1:])}."
    for name, peak in list(summary.peaks.items())[:1]:
        yield f"{name} is highest {on(peak, scenario.time_unit)}, at {number(peak.value)}."
    if summary.toll:
        last = scenario.days if isinstance(scenario.days, dt.date) else f"{scenario.time_unit} {number(scenario.end)}"
        toll, added_up = number(summary.toll["D"]), number(summary.toll["integrated_deaths"])
        both = "" if toll == added_up else f", or {added_up} if the daily deaths are added up"
        yield f"By {last} the death toll is {toll}{both}."


def parts(result: Simulation) -> Iterator[Part]:
    yield Picture("The compartments over time", image(result, "time"))
    model = result.scenario.definition
    for name in list(result.summary.peaks)[:6]:
        with plotting(unit_label(model, name), clock=result.scenario.clock) as plot:
            plot.axes.plot(plot.time(result.t), result.series[name])
        yield Picture(f"{name} alone", plot)
    if isinstance(model, Equations) and model.groups:
        name = model.infectious or model.compartments[0]
        with plotting(name, clock=result.scenario.clock) as plot:
            for group in model.groups:
                plot.axes.plot(plot.time(result.t), result.series[f"{name}.{group}"], label=f" {group}")
        yield Picture(f"{name} in each group", plot)
    yield Picture("The phase diagram", image(result, "phase"))
    yield from summary_tables(result.summary, result.scenario.clock)
    if isinstance(given := result.scenario.model, EquationModel):
        yield equations_table(given.equations, given.definitions, result.scenario)


def equations_table(equations: Mapping[str, str], definitions: Mapping[str, str], scenario: Scenario) -> Table:
    rows = [(f"D^order {state}", text) for state, text in equations.items()] + list(definitions.items())
    derivative = f"D^order is the {scenario.operator} derivative, of order {order(scenario.order)}"
    return Table(f"The equations. {derivative}", ["Left side", "Right side"], rows, is_text=True)


def image(result: Simulation, view: Literal["time", "phase"], image_format: str = "svg") -> Plot:
    model, series = result.scenario.definition, result.series
    if view == "phase":
        x, y = model.compartments[0], model.infectious or model.compartments[-1]
        with plotting(axis_label(model, y), x_label=axis_label(model, x), image_format=image_format) as plot:
            plot.axes.plot(series[x], series[y])
            plot.axes.plot(series[x][0], series[y][0], "o", color=BLUE, label="First day")
            plot.axes.plot(series[x][-1], series[y][-1], "s", color=ORANGE, label="Last day")
        return plot
    with plotting(
        unit_label(model, model.compartments[0]), clock=result.scenario.clock, image_format=image_format
    ) as plot:
        for name in model.members:
            # A label that starts with an underscore would be left out of the legend.
            plot.axes.plot(plot.time(result.t), series[name], label=f" {name}")
        plot.vertical_lines([piece.start for piece in result.summary.pieces[1:]], "Change day")
    return plot


def summary_tables(summary: Summary, clock: Clock) -> Iterator[Table]:
    unit = clock.unit
    stretches = [
        (number(piece.start), clock.date(piece.start) or "", number(piece.r0), number(piece.ifr_percent))
        for piece in summary.pieces
    ]
    if any(piece.r0 is not None or piece.ifr_percent is not None for piece in summary.pieces):
        header = [f"From {unit}", "Date", "R₀", "Infection fatality rate (%)"]
        yield Table("Between changes of any rate" if len(stretches) > 1 else "At these rates", header, stretches)
    peaks = [(name, when(peak, unit), number(peak.value)) for name, peak in summary.peaks.items()]
    yield Table("Highest values", ["Series", "When", "Value"], peaks)
