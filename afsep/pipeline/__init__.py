"""`extract`: the one loop over a record, its result and its warnings."""
