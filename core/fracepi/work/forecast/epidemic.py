"""The epidemic behind a forecast: an SEIR whose transmission changes weekly, with a delay before the outcome."""

import math

import numpy as np

from fracepi.arrays import Floats
from fracepi.models.definition import Model, Rate
from fracepi.models.flows import Counter, Flow, FlowModel
from fracepi.schema.scenario import OpenScenario
from fracepi.solvers.interface import meshes_for_residence_time
from fracepi.solvers.system import System

HIGHEST_LOG_R = math.log(12)

_DELAYED_SEIR = FlowModel(
    name="seir_with_delay",
    compartments=("S", "E", "I", "W1", "W2"),
    rates=(Rate("beta"), Rate("epsilon"), Rate("gamma"), Rate("kappa")),
    flows=(
        Flow("infection", "S", "E", "beta", contact_with={"I": 1.0}),
        Flow("onset", "E", "I", "epsilon"),
        Flow("removal", "I", "W1", "gamma"),
        Flow("waiting", "W1", "W2", "kappa"),
        Flow("outcome", "W2", None, "kappa"),
    ),
    # Ordinary integrals, since below order 1 a counter of the model's own order can fall.
    counters=(Counter("onsets", "onset", order_of=None), Counter("outcomes", "outcome", order_of=None)),
    raised_rates=True,
    fixed_denominator=True,
    orders_above_one=False,
    infectious="I",
    r0=lambda *_: None,
)


class _Scenario(OpenScenario):
    @property
    def definition(self) -> Model:
        return _DELAYED_SEIR


class Epidemic:
    """A point is the logarithm of the weekly onsets at the start, and then log R₀ for each week."""

    def __init__(
        self,
        *,
        population: float,
        order: float,
        incubation_days: float,
        infectious_days: float,
        delay_days: float,
        weeks: int,
        change_day: float | None = None,
    ) -> None:
        """Transmission can be scaled from `change_day`."""
        self._order, self._weeks, self._population = order, weeks, population
        self.delay_days = delay_days
        self._is_delayed = delay_days > infectious_days + 1
        stage_days = max(delay_days - infectious_days, 1) / 2
        self._periods = np.array([incubation_days, infectious_days, stage_days, stage_days])
        self._times: Floats = np.arange(weeks + 1, dtype=np.float64) * 7
        starts = np.union1d(self._times[:-1], [change_day or 0])
        self._week_of_piece, self._is_changed = (starts // 7).astype(int), starts >= (change_day or math.inf)
        rates = {"epsilon": 1 / incubation_days, "gamma": 1 / infectious_days, "kappa": 1 / stage_days}
        scenario = _Scenario.model_validate(
            {"model": "seir", "population": population, "order": order, "memory": "continuous"}
            | {"parameters": rates | {"beta": [{"from": start, "value": 1.0} for start in starts.tolist()]}}
        )
        self._system = System(scenario)
        slots = self._system.slots
        self._betas = [slots[f"beta.{piece}"] for piece in range(len(starts))]
        self._initial = [slots[f"initial.{name}"] for name in _DELAYED_SEIR.compartments[1:]]
        self._meshes = meshes_for_residence_time(self._system, self._periods.min())

    def run(self, points: Floats, *, transmission_scale: float = 1.0) -> tuple[Floats, Floats, Floats]:
        """By point and week: the onsets, the outcomes, and the share still susceptible at the week's end."""
        numbers = np.tile(self._system.numbers, (len(points), 1))
        r0 = np.exp(np.minimum(points[:, 1:], HIGHEST_LOG_R))[:, self._week_of_piece]
        scales = np.where(self._is_changed, transmission_scale, 1)
        numbers[:, self._betas] = r0 ** (1 / self._order) / self._periods[1] * scales
        # As at R = 1, where each stage holds its stay's worth of onsets.
        people = np.exp(np.minimum(points[:, :1], 50)) / 7 * self._periods**self._order
        numbers[:, self._initial] = people * np.minimum(0.9 * self._population / people.sum(axis=1, keepdims=True), 1)
        series = ("onsets", "outcomes" if self._is_delayed else "onsets", "S")
        runs = self._meshes.run(0, numbers, self._times, series)
        runs.rows[~runs.stable] = np.nan
        weekly = np.maximum(np.diff(runs.rows[:, :2]), 0)
        return weekly[:, 0], weekly[:, 1], runs.rows[:, 2, 1:] / self._population
