"""One module a binary format."""
