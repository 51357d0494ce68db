"""The solvers. The way in is `interface`, and the folders of the families are behind it."""
