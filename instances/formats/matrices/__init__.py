"""Formats that hold one matrix, in full or as its entries."""
