"""The stored results: result.json, the tables and the annotations."""
