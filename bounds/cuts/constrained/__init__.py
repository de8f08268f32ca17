"""Rows inside the `cuts` bound. A row that is left out only weakens it."""
