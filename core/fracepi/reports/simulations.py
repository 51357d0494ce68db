"""The plots and tables of a simulation."""

from collections.abc import Iterator
from typing import Literal

from fracepi.reports import words
from fracepi.reports.parts import Part, Picture, Table
from fracepi.reports.plot import BLUE, ORANGE, Plot, plotting, unit_of
from fracepi.reports.words import number
from fracepi.schema.scenario import Scenario
from fracepi.tabular import Parsed

View = Literal["time", "phase"]


def main_series(scenario: Parsed) -> tuple[str, str]:
    """The susceptible compartment and the infectious one."""
    model = Scenario.model_validate(scenario).definition
    return model.compartments[0], model.infectious or model.compartments[-1]


def change_days(summary: Parsed) -> list[float]:
    return [piece["from"] for piece in summary["pieces"][1:]]


def simulation_plot(result: Parsed, view: View, image_format: str = "svg") -> Plot:
    scenario, series = result["scenario"], result["series"]
    if view == "phase":
        x, y = main_series(scenario)
        with plotting(f"{y} (people)", x_label=f"{x} (people)", image_format=image_format) as plot:
            plot.axes.plot(series[x], series[y])
            plot.axes.plot(series[x][0], series[y][0], "o", color=BLUE, label="First day")
            plot.axes.plot(series[x][-1], series[y][-1], "s", color=ORANGE, label="Last day")
        return plot
    with plotting("People", start_date=scenario["start_date"], image_format=image_format) as plot:
        for name in Scenario.model_validate(scenario).definition.members:
            # A label that starts with an underscore would be left out of the legend.
            plot.axes.plot(plot.time(result["t"]), series[name], label=f" {name}")
        plot.marks(change_days(result["summary"]), "Change day")
    return plot


def summary_tables(summary: Parsed) -> Iterator[Table]:
    stretches = [(number(p["from"]), number(p["r0"]), number(p["ifr_percent"])) for p in summary["pieces"]]
    yield Table("Between changes of any rate", ["From day", "R₀", "Infection fatality rate (%)"], stretches)
    peaks = [(name, words.when(peak), number(peak["value"])) for name, peak in summary["peaks"].items()]
    yield Table("Highest values", ["Series", "When", "Value"], peaks)


def simulation(result: Parsed) -> Iterator[Part]:
    yield Picture("The compartments over time", simulation_plot(result, "time"))
    for name in list(result["summary"]["peaks"])[:6]:
        with plotting(unit_of(name), start_date=result["scenario"]["start_date"]) as plot:
            plot.axes.plot(plot.time(result["t"]), result["series"][name])
        yield Picture(f"{name} alone", plot)
    yield Picture("The phase diagram", simulation_plot(result, "phase"))
    yield from summary_tables(result["summary"])
