"""Cost function networks: depth-first search with soft arc consistency."""
