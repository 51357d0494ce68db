"""Forecasts for many places at once, which learn from each other."""

COMMAND_HELP = "Forecast many places together."
ROUTE_HELP = "Starts a job that forecasts the coming weeks for many places together, each from its own column."
