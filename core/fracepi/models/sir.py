"""The fractional SIR of Quintero et al. (2024), with an order for each compartment. R includes the dead."""

from fracepi.models.definition import Counter, Flow, Model, Rate, ratio

SIR = Model(
    name="sir",
    compartments=("S", "I", "R"),
    rates=(Rate("beta"), Rate("gamma", period="infectious_days")),
    flows=(
        Flow("infection", "S", "I", "beta", contact_with={"I": 1.0}),
        Flow("recovery", "I", "R", "gamma"),
    ),
    counters=(Counter("cumulative_cases", "infection", order_of="I", starts_at="cumulative_cases"),),
    raised_rates=False,
    fixed_denominator=True,
    orders_above_one=True,
    infectious="I",
    r0=lambda rates: ratio(rates["beta"], rates["gamma"]),
)
