"""Methods that work on the free spins alone, where rows define all the others."""
