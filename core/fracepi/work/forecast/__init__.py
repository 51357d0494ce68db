"""Forecasts. docs/tasks/forecasting.md explains the method."""

COMMAND_HELP = "Forecast the coming weeks' counts."
ROUTE_HELP = "Starts a job that forecasts the new counts of the coming weeks, as quantiles."
