"""QRST cancellation: each method subtracts an estimate of the beats, and gives no sources."""
