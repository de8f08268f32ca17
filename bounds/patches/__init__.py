"""A bound from overlapping patches of a sparse graph, each of which is minimised exactly."""
