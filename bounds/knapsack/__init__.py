"""A cheap bound with fixing for a node with a budget or a cardinality row."""
