"""The comparison of selection rules and classifiers."""
