"""The built-in models, described."""

from fracepi.models import MODELS
from fracepi.models.definition import Model
from fracepi.schema.base import Result
from fracepi.schema.own_model import OwnFlow, OwnModel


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


class ModelList(Result):
    items: list[ModelInfo]


def _info(model: Model) -> ModelInfo:
    parameters = []
    for rate in model.rates:
        parameters.append(
            ParameterInfo(
                name=rate.name, unit="1/day", definition=rate.meaning, default=rate.default, alternative=rate.period
            )
        )
        if rate.period:
            definition = f"The mean stay, 1 / {rate.name}"
            parameters.append(
                ParameterInfo(name=rate.period, unit="day", definition=definition, default=None, alternative=rate.name)
            )
    flows = [
        {
            "name": f.name,
            "from": f.source,
            "to": f.target,
            "rate": f.rate,
            "contact_with": f.contact_with,
            "per_capita": f.per_capita,
        }
        for f in model.flows
    ]
    return ModelInfo(
        name=model.name,
        description=model.description,
        compartments=list(model.compartments),
        parameters=parameters,
        series=list(model.series),
        as_own_model=OwnModel(
            compartments=list(model.compartments),
            flows=list(map(OwnFlow.model_validate, flows)),
            denominator="fixed" if model.fixed_denominator else "living",
            rates="raised" if model.raised_rates else "as_given",
        ),
    )


def catalogue() -> ModelList:
    return ModelList(items=list(map(_info, MODELS.values())))
