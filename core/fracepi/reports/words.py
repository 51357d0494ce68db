"""What a result says, in a few plain sentences. The report opens with them, and the command line prints them."""

from collections.abc import Callable, Iterator

from fracepi.tabular import Parsed


def number(value: float | None, *, short: bool = False) -> str:
    """`short` is for an axis, whose neighbouring ticks must still differ."""
    if value is None:
        return "none"
    if short:
        scale, suffix = next(((s, x) for s, x in ((1e9, "bn"), (1e6, "M")) if abs(value) >= s), (1, ""))
        return f"{float(f'{value / scale:.7g}') + 0.0:,.10g}{suffix}"
    return f"{value:,.0f}" if 100 <= abs(value) < 1e15 else f"{value:.3g}"


def when(moment: Parsed) -> str:
    return str(moment["date"]) if moment["date"] else f"day {number(moment['t'])}"


def order(value: float | Parsed) -> str:
    return f"{value:.3g}" if isinstance(value, float | int) else ", ".join(f"{k} {v:.3g}" for k, v in value.items())


def values(named: Parsed) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in named.items())


def _epidemic(summary: Parsed, scenario: Parsed) -> Iterator[str]:
    if r0 := [number(piece["r0"]) for piece in summary["pieces"] if piece["r0"] is not None]:
        yield f"R₀ is {r0[0]}." if len(r0) == 1 else f"R₀ goes from {r0[0]} to {', then '.join(r0[1:])}."
    for name, peak in list(summary["peaks"].items())[:1]:
        yield f"{name} is highest on {when(peak)}, at {number(peak['value'])}."
    if toll := summary["toll"]:
        last = scenario["days"] if isinstance(scenario["days"], str) else f"day {number(scenario['days'])}"
        both = (
            ""
            if number(toll["D"]) == number(toll["integrated_deaths"])
            else f", or {number(toll['integrated_deaths'])} if the daily deaths are added up"
        )
        yield f"By {last} the death toll is {number(toll['D'])}{both}."


def simulation(result: Parsed) -> Iterator[str]:
    yield from _epidemic(result["summary"], result["scenario"])
    if end := result["summary"]["end"]:
        yield f"Fewer than one person is infectious from {when(end)}."
    yield f"The solver's error is about {result['solver']['error_estimate']:.0e} of each series' peak."


def sweep(result: Parsed) -> Iterator[str]:
    combinations = result["combinations"]
    solved = [each for each in combinations if each["summary"]]
    yield f"Combinations solved: {len(solved):,} of {len(combinations):,}."
    for name in [*solved[0]["summary"]["peaks"]][:1] if solved else []:
        ranked = sorted(solved, key=lambda each: each["summary"]["peaks"][name]["value"])
        for word, each in (("lowest", ranked[0]), ("highest", ranked[-1])):
            peak, at = each["summary"]["peaks"][name], values(each["parameters"])
            yield f"The {word} peak of {name} is {number(peak['value'])} on {when(peak)}, with {at}."


def calibration(result: Parsed) -> Iterator[str]:
    for fit in result["fit"]:
        span = f"{len(fit['dates']):,} counts of “{fit['column']}” from {fit['dates'][0]} to {fit['dates'][-1]}"
        yield f"The model follows {span} with a typical error of {number(fit['rmse'])}."
    codes = {warning["code"] for warning in result["warnings"]}
    if result["classical"]:
        verdict = (
            "does as well, so the data do not need a fractional order"
            if "classical_suffices" in codes
            else "fits worse"
        )
        yield f"The best order is {order(result['scenario']['order'])}; the classical model {verdict}."
    yield from _epidemic(result["summary"], result["scenario"])
    if "not_identifiable" in codes:
        yield "Other values fit nearly as well, so do not read the parameters as measurements."
    if posterior := result["posterior"]:
        verdict = "converged" if posterior["converged"] else "had not converged"
        yield f"The chain {verdict} after {posterior['iterations']:,} iterations."


def validation(result: Parsed) -> Iterator[str]:
    verdict = "passed" if result["passed"] else "FAILED"
    yield f"The validation {verdict}, at step {result['step']:g} with a tolerance of {result['tolerance']:.2%}."
    for each in result["comparisons"]:
        errors = each["largest_error"].values()
        found = f"the schemes differ by at most {max(errors):.2%}" if errors else "a scheme is unstable"
        yield f"At order {order(each['order'])}, {found}."


def forecast(result: Parsed) -> Iterator[str]:
    levels, r = result["levels"], result["reproduction_number"]

    def expected(week: Parsed) -> str:
        low, median, high = (f"{week['quantiles'][levels.index(level)]:,.0f}" for level in (0.025, 0.5, 0.975))
        return f"{median} in the week to {week['end_date']} (95% interval {low} to {high})"

    ends = [result["weeks"][0], *result["weeks"][1:][-1:]]
    yield f"For “{result['target_name']}”, expect {', and '.join(map(expected, ends))}."
    trend = "growing" if r["lower"] > 1 else "shrinking" if r["upper"] < 1 else "not clearly growing or shrinking"
    interval = f"{r['lower']:.2f} to {r['upper']:.2f}"
    yield f"R was {r['median']:.2f} ({interval}) in the week to {result['reference_date']}, so the epidemic is {trend}."
    if what_if := result["what_if"]:
        change = f"transmission times {what_if['transmission_scale']:g} from {what_if['from']}"
        yield f"With {change}, expect {expected(what_if['weeks'][-1])}."


def backtest(result: Parsed) -> Iterator[str]:
    score, origins = result["overall"], result["origins"]
    yield f"Forecasts were made from {len(origins)} dates, {origins[0]['date']} to {origins[-1]['date']}."
    if (relative := score["relative_wis"]) is not None:
        verdict = "better" if relative < 1 else "no better"
        yield f"Their error was {relative:.2f} times that of repeating the last week, so they did {verdict}."
    half, nearly_all = score["coverage_50"], score["coverage_95"]
    yield f"The 50% intervals held {half:.0%} of the outcomes, and the 95% intervals {nearly_all:.0%}."


FINDINGS: dict[str, Callable[[Parsed], Iterator[str]]] = {
    each.__name__: each for each in (simulation, sweep, calibration, validation, forecast, backtest)
}
