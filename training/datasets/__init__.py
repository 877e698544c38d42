"""Data sets of labelled sources: how they are made and stored."""
