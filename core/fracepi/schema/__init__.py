"""Request and result types. Nothing here imports the solvers."""
