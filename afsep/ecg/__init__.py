"""ECG basics: filters, lead quality, beats, TQ intervals and segments."""
