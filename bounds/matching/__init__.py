"""The `matching` bound: the cheapest edges that meet each cycle of a family in the right parity."""
