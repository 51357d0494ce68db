"""Requests that several tests start from."""

import datetime as dt
import json
from pathlib import Path

import numpy as np
import pytest
from pydantic import ValidationError

import fracepi
from fracepi.schema.catalogue import catalogue
from fracepi.schema.mistakes import mistakes

ROOT = Path(__file__).parents[1]
SHARED = ROOT.parent / "shared"


def example(name, **changes):
    (path,) = (ROOT / "examples").glob(f"*/{name}.json")
    return json.loads(path.read_text()) | changes


def validation(**changes):
    """The validation case of Santos et al., with the step left to the solver."""
    return example("santos-validation", solver={}) | changes


def with_parameters(scenario, **parameters):
    return scenario | {"parameters": scenario["parameters"] | parameters}


def pieces(*pairs):
    return [{"from": start, "value": value} for start, value in pairs]


def sir(**changes):
    scenario = {"model": "sir", "population": 1e6, "days": 30, "initial": {"I": 1000}}
    return scenario | {"parameters": {"beta": 0.3, "gamma": 0.1}} | changes


def codes(result):
    return {warning.code for warning in result.warnings}


def only_mistake(kind, request):
    with pytest.raises(ValidationError) as caught:
        kind.model_validate(request)
    (mistake,) = mistakes(caught.value.errors())
    return mistake


def message(result, code):
    (found,) = (warning.message for warning in result.warnings if warning.code == code)
    return found


def worst_error(series, truth):
    """As a share of each series' peak."""
    return max(np.abs(series[name] - exact).max() / max(np.abs(exact).max(), 1e-300) for name, exact in truth.items())


def outbreak(**changes):
    return {
        "model": "seir",
        "population": 1e6,
        "start_date": "2024-01-01",
        "days": 120,
        "order": 0.85,
        "parameters": {"beta": pieces((0, 0.7), (30, 0.3)), "incubation_days": 4, "infectious_days": 6, "alpha": 0.002},
        "initial": {"E": 200, "I": 50},
    } | changes


def synthetic_data(truth, every=3):
    """Every series of a finely solved scenario, as the columns of a calibration's data."""
    exact = fracepi.simulate(truth | {"output_step": every, "solver": {"tolerance": 1e-6}})
    return {
        "dates": [str(date) for date in exact.dates[1:]],
        "columns": {name: values[1:].tolist() for name, values in exact.series.items()},
    }


def fit_request(free, *, guess=None, truth=None, series="D", kind="cumulative", **more):
    """A fit to synthetic counts without noise."""
    truth = truth or outbreak()
    observe = [{"series": series, "column": series, "kind": kind}]
    request = {"scenario": guess or truth, "data": synthetic_data(truth), "observe": observe, "free": free, "starts": 3}
    return request | more


NOISY_TRUTH = {"order": 0.85, "beta": 0.5, "reporting_fraction": 0.3, "dispersion": 10}


def noisy_request(seed, days=70):
    """A fit, from a poor guess, to synthetic daily cases that are negative binomial about `NOISY_TRUTH`."""
    order, beta, fraction, k = NOISY_TRUTH.values()
    truth = with_parameters(outbreak(days=days, order=order, population=2e5), beta=beta)
    mean = fraction * np.diff(fracepi.simulate(truth | {"solver": {"tolerance": 1e-6}}).series["cumulative_cases"])
    counts = np.random.default_rng(seed).negative_binomial(k, k / (k + mean))
    return {
        "scenario": with_parameters(truth | {"order": 1}, beta=0.2),
        "data": {"dates": [date(day + 1) for day in range(days)], "columns": {"synthetic_cases": counts.tolist()}},
        "observe": [{"series": "cumulative_cases", "column": "synthetic_cases", "kind": "new"}],
        "free": {"order": [0.6, 1], "beta": [0.1, 1], "reporting_fraction": [0.05, 1]},
        "loss": "negative_binomial",
        "seed": seed,
    }


def synthetic_waves(days=300, scale=1.0, seed=0):
    """Daily cases in two waves, with a weekday pattern, and the deaths that follow them by about 20 days."""
    rng, t = np.random.default_rng(seed), np.arange(-60, days)
    onsets = scale * 2000 * np.exp(1.3 * np.sin(2 * np.pi * t / 170))
    delay = np.arange(60) ** 3 * np.exp(-np.arange(60) / 5)
    deaths = 0.02 * np.convolve(onsets, delay / delay.sum())[: len(t)]
    weekday = np.array([0.6, 1.2, 1.2, 1.1, 1.1, 1.0, 0.8])[t % 7]
    means = {"synthetic_cases": onsets, "synthetic_deaths": deaths}
    columns = {
        name: rng.negative_binomial(50, 50 / (50 + mean * weekday))[60:].cumsum() for name, mean in means.items()
    }
    return {"dates": [date(day) for day in range(days)], "columns": {k: v.tolist() for k, v in columns.items()}}


def forecast_request(data=None, **changes):
    target, leading = ({"column": f"synthetic_{name}", "kind": "cumulative"} for name in ("deaths", "cases"))
    return {"population": 20_000_000, "target": target, "leading": leading, "data": data or synthetic_waves()} | changes


REGIONS = {"North": 6_000_000, "East": 2_500_000, "South": 1_200_000, "West": 400_000}


def synthetic_regions(weeks=110, populations=REGIONS, seed=0):
    """Weekly admissions to Saturdays from 2023-01-07, with a wave each winter that all places share."""
    rng, week = np.random.default_rng(seed), np.arange(weeks)
    waves = sum(size * np.exp(-(((week - peak) / 6) ** 2) / 2) for peak, size in ((2, 12), (53, 16), (108, 20)))
    means = {name: people / 1e5 * (0.6 + waves * rng.lognormal(0, 0.2)) for name, people in populations.items()}
    columns = {name: rng.negative_binomial(80, 80 / (80 + mean)).tolist() for name, mean in means.items()}
    return {"dates": [date(7 * int(each), "2023-01-07") for each in week], "columns": columns}


def as_first_published(data, weeks, shares=(0.95, 0.8)):
    """The first `weeks` rows, of which the last have only these shares of their counts so far."""
    factors = [1] * (weeks - len(shares)) + list(shares)
    columns = {name: [round(x * f) for x, f in zip(xs, factors, strict=False)] for name, xs in data["columns"].items()}
    return {"dates": data["dates"][:weeks], "columns": columns}


def regional_request(data=None, **changes):
    return {"data": data or synthetic_regions(), "populations": REGIONS, "kind": "new", "delay_days": 5} | changes


def slow_fit():
    """Takes minutes, so that a test can act while it runs."""
    request = example("synthetic-weekly-deaths", starts=64)
    request["scenario"]["solver"] = {"step": 0.002}
    return request


def quick_fit():
    return fit_request({"alpha": [1e-5, 0.1]})


def long_simulation(steps=3e7):
    """As a job, one compiled call of about a second for every fifteen million steps."""
    return validation(solver={"step": 200 / steps}, output_step=50)


def date(day, start="2024-01-01"):
    return str(dt.date.fromisoformat(start) + dt.timedelta(day))


def equations(states, initial=None, parameters=None, **changes):
    """A scenario of these equations. The model's other fields may stand among the changes."""
    fields = ("definitions", "infected", "new_infections", "groups", "matrices")
    model = {"equations": states} | {name: changes.pop(name) for name in fields if name in changes}
    return {"model": model, "initial": initial or {}, "parameters": parameters or {}, "duration": 10} | changes


def catalogued(name, **changes):
    return next(each.scenario for each in catalogue().catalogue if each.name == name).model_dump(mode="json") | changes
