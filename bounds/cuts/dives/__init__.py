"""Routine nodes and their subtrees in kernels, so that they hold up no other thread."""
