"""A posterior as a dataset, a table or feedback."""
