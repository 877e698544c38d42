"""How much of a source to keep, learned from what that does to the waveform."""
