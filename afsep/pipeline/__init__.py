"""The one loop over a record, and its result with the episodes and warnings."""
