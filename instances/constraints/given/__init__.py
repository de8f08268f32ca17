"""Constraints as users hand them over: our own classes, scipy's, and dimod's models."""
