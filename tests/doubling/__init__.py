"""A tiny kind of work, written as docs/reference/architecture.md says."""

COMMAND_HELP = "Give the counts of a quantity that doubles."
ROUTE_HELP = "Starts a job that gives the counts of a quantity that doubles."
