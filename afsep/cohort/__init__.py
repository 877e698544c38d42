"""Many records into one folder of results."""
