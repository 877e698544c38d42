"""The Gauss-Newton solver, for blocks of given ranks."""
