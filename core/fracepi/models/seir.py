"""The fractional SEIR of Santos et al. (2021), eqs. 6-8."""

from fracepi.models.definition import Rate, RateValues
from fracepi.models.flows import Counter, Flow, FlowModel, ratio

_COMPARTMENTS = ("S", "E", "I", "R")


def _r0(rates: RateValues) -> float | None:
    leaving_e = rates["epsilon"] + rates["mu"]
    leaving_i = rates["gamma"] + rates["alpha"] + rates["mu"]
    return ratio(rates["beta"] * rates["epsilon"], leaving_e * leaving_i)


def _ifr_percent(rates: RateValues) -> float | None:
    return ratio(100 * rates["alpha"], rates["alpha"] + rates["gamma"])


SEIR = FlowModel(
    name="seir",
    compartments=_COMPARTMENTS,
    rates=(
        Rate("beta", meaning="Infections by one infectious person among susceptibles"),
        Rate("epsilon", period="incubation_days", meaning="The rate at which the exposed become infectious"),
        Rate("gamma", period="infectious_days", meaning="The rate at which the infectious recover"),
        Rate("alpha", default=0.0, meaning="The rate at which the infectious die of the disease"),
        Rate("mu", default=0.0, meaning="The birth rate, which equals the natural death rate"),
    ),
    flows=(
        Flow("infection", "S", "E", "beta", contact_with={"I": 1.0}),
        Flow("onset", "E", "I", "epsilon"),
        Flow("recovery", "I", "R", "gamma"),
        Flow("death", "I", None, "alpha"),
        Flow("birth", None, "S", "mu", per_capita=True),
        *(Flow(f"natural_death_{name}", name, None, "mu") for name in _COMPARTMENTS),
    ),
    counters=(
        # Births replace natural deaths, so this equals population - N, without the digits lost in that subtraction.
        Counter("D", "death", order_of="I", starts_at="D"),
        Counter("integrated_deaths", "death", order_of=None, starts_at="D", per_day="deaths_per_day"),
        Counter("cumulative_cases", "onset", order_of="I", starts_at="cumulative_cases"),
    ),
    raised_rates=True,
    fixed_denominator=False,
    orders_above_one=False,
    infectious="I",
    r0=_r0,
    ifr_percent=_ifr_percent,
    dead="D",
    as_equations={
        "equations": {
            "S": "mu^order*(N - S) - infection",
            "E": "infection - (epsilon^order + mu^order)*E",
            "I": "epsilon^order*E - (gamma^order + alpha^order + mu^order)*I",
            "R": "gamma^order*I - mu^order*R",
            "D": "alpha^order*I",
            "cumulative_cases": "epsilon^order*E",
        },
        "definitions": {"N": "S + E + I + R", "infection": "beta^order*S*I/N", "deaths_per_day": "alpha^order*I"},
        "infected": ["E", "I"],
    },
    description="Santos et al. (2021). One order in (0, 1], to which every rate is raised.",
)
