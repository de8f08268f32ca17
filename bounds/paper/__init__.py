"""The bounds of Wu and Zhang, "Improved SDP Bounds for Binary Quadratic Programming"."""
