"""Optimal control."""

COMMAND_HELP = "Find the piecewise-constant controls with the least cost."
ROUTE_HELP = "Finds the piecewise-constant controls that minimise the integral of a cost, by option under caps."
