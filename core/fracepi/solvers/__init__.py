"""The time-stepping engine. docs/solvers.md explains the method."""
