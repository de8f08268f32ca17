"""The augmented Lagrangian of the cuts and its gradient, over X = VV' with unit rows.

It works in float32. A coarse evaluation rounds the factors of its two products to 16 bits.
"""
