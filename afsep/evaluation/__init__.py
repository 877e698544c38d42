"""Scores against a truth, and the comparison of separation methods."""
