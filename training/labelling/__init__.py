"""Labels from people: what they are shown, and merging what they export."""
