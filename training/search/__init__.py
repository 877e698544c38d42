"""The search for a CNN."""
