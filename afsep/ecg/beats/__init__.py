"""The beats: where they are, their shapes, their limits and TQ intervals, and their regularity."""
