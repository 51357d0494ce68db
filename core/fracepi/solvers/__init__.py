"""The solvers. Other code uses `interface`, `system` and `solution` alone."""
