"""The shipped models and their cards: `python -m afsep.training.shipped RECORDS` makes them."""
