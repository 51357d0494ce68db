"""The built-in models."""

from fracepi.models.definition import Model
from fracepi.models.seir import SEIR
from fracepi.models.sir import SIR

MODELS: dict[str, Model] = {model.name: model for model in (SEIR, SIR)}
