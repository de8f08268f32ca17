"""Recovering the constraints that were squared into an objective. docs/penalties.md explains."""
