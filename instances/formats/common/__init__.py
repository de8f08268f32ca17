"""What every format shares: bytes, lines, numbers, and the way to and from a Model."""
