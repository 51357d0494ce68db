"""Forecasts and backtests. docs/forecasting.md explains the method."""
