"""The alternating group lasso, which finds the number of blocks and their ranks."""
