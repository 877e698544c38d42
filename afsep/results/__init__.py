"""The stored results: result.json and summary.csv."""
