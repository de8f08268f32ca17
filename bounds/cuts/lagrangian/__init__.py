"""The cuts' augmented Lagrangian and its gradient, in float32, over X = VV' with unit rows."""
