"""Formats that hold fields and couplings, as annealers take them."""
