"""The default oracle: the one place that chooses among the methods."""
