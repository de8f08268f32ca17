"""Dynamic programming over groups and rows. See docs/onehot.md."""
