"""Blind and semi-blind separation of the leads as a matrix."""
