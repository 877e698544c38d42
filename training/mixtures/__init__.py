"""Mixtures of real parts, in which the atrial signal is known exactly."""
