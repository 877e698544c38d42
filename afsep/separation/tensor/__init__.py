"""The published methods that use a block term decomposition."""
