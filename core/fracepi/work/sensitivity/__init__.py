"""Global sensitivity analyses."""

COMMAND_HELP = "Find which values move a scenario's outcomes, by PRCC or Sobol indices."
ROUTE_HELP = "Samples some values over their ranges, and gives PRCC or Sobol indices of the outcomes, with intervals."
