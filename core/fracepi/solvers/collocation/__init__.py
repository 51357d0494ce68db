"""Radau collocation with a sum of exponentials for the past. docs/reference/collocation.md explains it."""
