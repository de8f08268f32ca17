"""Formats that hold a mathematical program: an objective and its constraints."""
