"""Repeating presolve. Each step is checked against the problem that the steps before it leave."""
