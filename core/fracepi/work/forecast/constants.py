"""The constants that `benchmarks/tuning.py` fits to public counts, and writes to `constants.json`."""

import functools
from pathlib import Path
from typing import Self

import numpy as np
from pydantic import BaseModel

PATH = Path(__file__).with_suffix(".json")


class Constants(BaseModel):
    coefficients: dict[str, tuple[float, float]]
    """By predictor: the coefficient one week ahead, and what the second week adds to it. Later weeks add ever less."""
    spread: float
    """The standard deviation of the next week's log count, for large and steady counts."""
    spread_by_growth: float
    spread_by_noise: float
    spread_power: float
    """Of the horizon."""
    freedom: float
    """Of the Student's t that gives the autoregression its tails."""
    epidemic_weight: float
    """In the mean of the quantiles, at a delay of up to 5 days."""
    epidemic_weight_for_deaths: float
    """At 20 days or more. Such counts are still to follow infections that have already happened."""
    epidemic_width: float
    """Scales the epidemic model's spread in the mean, which errs less than its parts."""

    def at_delay(self, delay_days: float) -> Self:
        weight = np.interp(delay_days, [5, 20], [self.epidemic_weight, self.epidemic_weight_for_deaths])
        return self.model_copy(update={"epidemic_weight": float(weight)})

    def towards(self, other: Self, share: float) -> Self:
        def between(first: object, second: object) -> object:
            return (np.multiply(first, 1 - share) + np.multiply(second, share)).tolist()  # type: ignore[call-overload]

        ours, theirs = self.coefficients, other.coefficients
        coefficients = {name: between(ours.get(name, (0, 0)), theirs.get(name, (0, 0))) for name in ours | theirs}
        numbers = {name: between(value, getattr(other, name)) for name, value in self if name != "coefficients"}
        return self.model_validate(numbers | {"coefficients": coefficients})


class Tuning(BaseModel):
    one_place: Constants
    many_places: Constants
    sizes: dict[str, float]
    """Each predictor's root mean square, as a share of the fourth root of the count."""

    def constants(self, pooled_share: float) -> Constants:
        return self.one_place.towards(self.many_places, pooled_share)


@functools.cache
def tuned() -> Tuning:
    return Tuning.model_validate_json(PATH.read_bytes())
