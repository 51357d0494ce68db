"""The fractional SIR of Quintero et al. (2024), with an order for each compartment. R includes the dead."""

from fracepi.models.definition import Rate
from fracepi.models.flows import Counter, Flow, FlowModel, ratio

SIR = FlowModel(
    name="sir",
    compartments=("S", "I", "R"),
    rates=(
        Rate("beta", meaning="Infections by one infectious person among susceptibles"),
        Rate("gamma", period="infectious_days", meaning="The rate at which the infectious recover or die"),
    ),
    flows=(
        Flow("infection", "S", "I", "beta", contact_with={"I": 1.0}),
        Flow("recovery", "I", "R", "gamma"),
    ),
    counters=(Counter("cumulative_cases", "infection", order_of="I", starts_at="cumulative_cases"),),
    raised_rates=False,
    fixed_denominator=True,
    orders_above_one=True,
    infectious="I",
    as_equations={
        "equations": {"S": "-infection", "I": "infection - gamma*I", "R": "gamma*I"},
        "definitions": {"infection": "beta*S*I/N"},
        "infected": ["I"],
    },
    description="Quintero et al. (2024). An order in (0, 2) for each compartment, and rates as given.",
    r0=lambda rates: ratio(rates["beta"], rates["gamma"]),
)
