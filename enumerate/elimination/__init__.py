"""Exact minimisation over signs, by eliminating one vertex after another.

A table holds the least energy of the eliminated vertices for each choice of signs on the frontier:
the vertices that are left and have an eliminated neighbour. `order` keeps that frontier narrow,
and `sweep` does the work.
"""
