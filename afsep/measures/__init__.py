"""Source indices, f-wave measures and the complexity index."""
