"""Comparisons of models by AIC. docs/tasks/inference.md explains the method."""

COMMAND_HELP = "Fit several models to the same counts, and rank them by AIC."
ROUTE_HELP = "Starts a job that fits several models to the same counts, and ranks them by AIC."
