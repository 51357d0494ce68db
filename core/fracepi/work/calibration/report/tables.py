"""The tables that say what was fitted, and what it was set against."""

from collections.abc import Iterator

from fracepi.models.flow_equations import Writer
from fracepi.models.flows import FlowModel
from fracepi.presentation.page import Table
from fracepi.presentation.words import number, told_apart
from fracepi.schema.equation_model import EquationModel
from fracepi.schema.variables import by_name
from fracepi.work.calibration.types import Calibration, Fit
from fracepi.work.simulation.report import equations_table

_LOSSES = {
    "least_squares": "The sum of the squared residuals",
    "max_percent": "The mean of each series' largest percentage error",
    "poisson": "The Poisson negative log-likelihood",
    "negative_binomial": "The negative-binomial negative log-likelihood",
}
_KINDS = {"cumulative": "running totals of", "level": "levels of", "new": "rises of"}


def rivals(result: Calibration) -> Iterator[Table]:
    evidence = result.order_evidence
    if evidence and evidence.aic is not None and evidence.likelihood:
        aics = [("The fractional fit", evidence.aic), *((each.name, each.aic) for each in evidence.rivals)]
        rows = [
            (name, "no fit", "") if aic is None else (name, f"{aic:,.1f}", f"{aic - evidence.aic:+,.1f}" * bool(index))
            for index, (name, aic) in enumerate(aics)
        ]
        caption = f"The classical rivals, by the {evidence.likelihood.replace('_', '-')} likelihood. Lower is better."
        yield Table(caption, ["Model", "AIC", "Against the fractional"], rows, leads=True)


def what_was_fitted(result: Calibration) -> Iterator[Table]:
    rows = [("Data", _data(result, fit)) for fit in result.fit]
    loss = result.search.loss
    by_rises = loss in ("poisson", "negative_binomial") and any(fit.kind == "cumulative" for fit in result.fit)
    rows += [("Loss", f"{_LOSSES.get(loss or '', 'The loss')}{' of the rises' * by_rises}: {result.loss:,.6g}")]
    rows += [("AIC", "" if result.aic is None else f"{result.aic:,.2f}")]
    if result.intervals:
        how = (
            "The middle 95% of the posterior" if result.posterior else "Where the profile log-likelihood falls by 1.92"
        )
        rows += [("Intervals", how + ", for independent normal errors of one size" * (loss == "least_squares"))]
    rows += [("Solver", f"{result.solver.method}, with an error of {result.solver.error_estimate:.0e} of each peak")]
    yield Table("The fit", ["What", "How"], rows, is_text=True)
    yield _equations(result)
    yield Table("The fixed values", ["Name", "Value"], list(_fixed(result)))


def _data(result: Calibration, fit: Fit) -> str:
    t, unit = result.times(fit), result.scenario.time_unit
    span = f"{fit.dates[0]} to {fit.dates[-1]}" if fit.dates else f"{unit} {t[0]:g} to {unit} {t[-1]:g}"
    return f"{len(t):,} counts of “{fit.column}” from {span}, as {_KINDS[fit.kind]} {fit.series}"


def _equations(result: Calibration) -> Table:
    scenario, model = result.scenario, result.scenario.definition
    if isinstance(scenario.model, EquationModel):
        return equations_table(scenario.model.equations, scenario.model.definitions, scenario)
    assert isinstance(model, FlowModel)
    rates, power = {}, "^order" * (model.raised_rates and (scenario.order != 1 or "order" in result.parameters))
    for rate in model.rates:
        if rate.period in scenario.parameters:
            period = rate.period if model.unit_days == 1 else f"({rate.period}/{model.unit_days:g})"
            rates[rate.name] = f"/{period}{power}"
        elif scenario.parameters[rate.name] != 0 or rate.name in result.parameters:
            rates[rate.name] = f"*{rate.name}{power}"
    observed = [fit.series for fit in result.fit]
    equations, definitions = Writer(model, rates).written(observed)
    for counter in model.counters:
        if counter.name in equations and counter.order_of is None:
            definitions[counter.name] = f"the ordinary integral of {equations.pop(counter.name)}"
    if len(result.summary.pieces) > 1 and scenario.order != 1:
        definitions["Memory"] = "dropped at each change day" if scenario.memory == "restart" else "kept throughout"
    return equations_table(equations, definitions, scenario)


def _fixed(result: Calibration) -> Iterator[tuple[str, str]]:
    scenario = result.scenario
    variables = {v.name: v for _, group in by_name(scenario, scenario.end, result.parameters) for v in group}
    free_slots = {slot for name in result.parameters if name in variables for slot in variables[name].slots}
    if scenario.population and isinstance(scenario.definition, FlowModel):
        yield "population", f"{scenario.population:,.10g}"
    if scenario.start_date and "start_date" not in result.parameters:
        yield "start_date", str(scenario.start_date)
    for name, variable in variables.items():
        is_nothing = variable.guess == 0 and (name.startswith("initial.") or isinstance(scenario.definition, FlowModel))
        if free_slots.isdisjoint(variable.slots) and not is_nothing:
            free_slots |= set(variable.slots)
            date = variable.kind == "day" and scenario.clock.date(variable.guess)
            yield name, str(date) if date else f"{variable.guess:,.10g}"
    yield from ((f"initial.{name}", value) for name, value in scenario.initial.items() if isinstance(value, str))
    for index, fit in enumerate(result.fit):
        for name, value in (("reporting_fraction", fit.reporting_fraction), ("dispersion", fit.dispersion)):
            name += f".{index}" * (len(result.fit) > 1)
            if value and name not in result.parameters and (value != 1 or name.startswith("dispersion")):
                yield name, f"{value:.6g}"


def other_fits(result: Calibration) -> Iterator[Table]:
    fits = {"Best" if index == 0 else f"Solution {index + 1}": each for index, each in enumerate(result.solutions)}
    fits |= {"Order 1": result.classical} if result.classical else {}
    rows = []
    for (label, each), loss in zip(fits.items(), told_apart([each.loss for each in fits.values()], 4), strict=True):
        last, peak = each.summary.pieces[-1], next((peak.value for peak in each.summary.peaks.values()), None)
        rows.append((label, loss, *map(number, (last.r0, last.ifr_percent, peak, each.summary.toll.get("D")))))
    if len(rows) > 1:
        yield Table("The fits compared", ["Fit", "Loss", "Last R₀", "IFR (%)", "Peak", "Toll D"], rows)
