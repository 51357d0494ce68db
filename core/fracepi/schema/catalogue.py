"""The built-in models, described, and the catalogue of models as equations."""

from collections.abc import Iterator
from pathlib import Path

from pydantic import Field

from fracepi import limits
from fracepi.models import MODELS
from fracepi.models.flows import FlowModel
from fracepi.schema.base import Result, from_json
from fracepi.schema.equation_model import EquationModel
from fracepi.schema.own_model import OwnFlow, OwnModel
from fracepi.schema.scenario import Scenario


class ParameterInfo(Result):
    name: str
    unit: str
    definition: str
    default: float | None
    """Null if it must be given."""
    alternative: str | None
    """The name that may stand in for it."""


class ModelInfo(Result):
    name: str
    description: str
    compartments: list[str]
    parameters: list[ParameterInfo]
    series: list[str]
    as_own_model: OwnModel
    """To copy and extend. It takes rates, not periods."""
    as_equations: EquationModel
    """The same. It needs a value for every rate, `S` in `initial`, and for `sir` the population as the parameter
    `N`."""
    scenario: Scenario
    """With made-up values, as a first guess. It simulates as it is."""
    usual_bounds: dict[str, list[float]]
    """For a fit to an acute infection, by the names of its `free`."""


class CatalogueEntry(Result):
    name: str
    description: str
    scenario: Scenario
    """It simulates as it is."""


class ModelList(Result):
    items: list[ModelInfo]
    catalogue: list[CatalogueEntry]
    """Models as equations with made-up values, to start from."""
    papers: list[CatalogueEntry] = Field(default_factory=list)
    """Published cases, with their authors' values."""


_FIRST_GUESSES = {
    "sir": {"beta": 0.5, "infectious_days": 5.0},
    "seir": {"beta": 0.5, "incubation_days": 3.0, "infectious_days": 5.0, "alpha": 0.002},
}
_USUAL_BOUNDS = {
    **{"order": [0.5, 1], "beta": [0.02, 10], "incubation_days": [0.5, 14], "infectious_days": [0.5, 30]},
    **{"alpha": [1e-6, 0.5], "reporting_fraction": [0.001, 1]},
}


def _parameters(model: FlowModel) -> Iterator[ParameterInfo]:
    for rate in model.rates:
        name, period = rate.name, rate.period
        yield ParameterInfo(name=name, unit="1/day", definition=rate.meaning, default=rate.default, alternative=period)
        if period:
            definition = f"The mean stay, 1 / {name}"
            yield ParameterInfo(name=period, unit="day", definition=definition, default=None, alternative=name)


def _info(model: FlowModel) -> ModelInfo:
    scenario = {"model": model.name, "population": 1e6, "days": 200, "order": 0.9, "initial": {"I": 100}}
    guesses = _FIRST_GUESSES[model.name]
    return ModelInfo(
        name=model.name,
        description=model.description,
        compartments=list(model.compartments),
        parameters=list(_parameters(model)),
        series=list(model.series),
        as_equations=EquationModel.model_validate(model.as_equations),
        scenario=Scenario.model_validate(scenario | {"parameters": guesses}),
        usual_bounds={n: x for n, x in _USUAL_BOUNDS.items() if n in (*guesses, "order", "reporting_fraction")},
        as_own_model=OwnModel(
            compartments=list(model.compartments),
            flows=[OwnFlow.model_validate(vars(flow), by_name=True) for flow in model.flows],
            denominator="fixed" if model.fixed_denominator else "living",
            rates="raised" if model.raised_rates else "as_given",
        ),
    )


def catalogue() -> ModelList:
    with limits.lifted():
        entries = from_json(Path(__file__).with_suffix(".json").read_bytes())
        return ModelList(items=list(map(_info, MODELS.values())), catalogue=entries)
