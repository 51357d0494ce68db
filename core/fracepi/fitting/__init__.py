"""Calibration. `counts` and `variables` also check a request, so they import neither the solvers nor SciPy."""
