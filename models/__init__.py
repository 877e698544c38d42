"""Shipped classifier weights, each with its card."""
