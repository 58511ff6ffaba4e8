"""The steps of a run, in order: compare, screen, fit, condition, write."""
