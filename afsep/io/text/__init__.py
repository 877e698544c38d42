"""Delimited text: cells, headers, clocks, and vendors' layouts."""
