"""Calibrations. docs/tasks/fitting.md explains the method."""

COMMAND_HELP = "Fit a scenario to reported counts."
ROUTE_HELP = "Starts a job that fits a scenario to reported counts."
