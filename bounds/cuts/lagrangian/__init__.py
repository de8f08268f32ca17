"""The cuts' augmented Lagrangian and its gradient, over X = VV' with unit rows."""
