"""Runs several bounding rules on several problems, and reports the outcome."""
