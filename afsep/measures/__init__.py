"""Spectra, source indices, and measures of f-waves and electrograms."""
