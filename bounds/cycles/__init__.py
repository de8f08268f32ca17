"""The `cycles` bound: a packing of frustrated cycles, in time and memory linear in the edges."""
