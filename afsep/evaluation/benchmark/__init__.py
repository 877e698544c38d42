"""The public benchmark: fixed records and mixtures of the test patients, and afsep's own scores on them."""
