"""Analyses."""

COMMAND_HELP = "Find a model's R₀, its equilibria and their stability."
ROUTE_HELP = (
    "Finds R₀ with its sensitivity indices, the equilibria and their stability, and by option a bifurcation diagram."
)
