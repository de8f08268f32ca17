"""Constraints and integer variables: as the user gave them, and on their way to the solver."""
