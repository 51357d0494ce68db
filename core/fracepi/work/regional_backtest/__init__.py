"""Backtests of regional forecasts."""

COMMAND_HELP = "Score forecasts for many places from past dates."
ROUTE_HELP = "Starts a job that scores the same regional forecast from many past dates."
