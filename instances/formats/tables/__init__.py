"""The one reader of tables in text, for lists of edges, matrices and solutions."""
