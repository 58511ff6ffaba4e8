"""Solvers that select the reports near each place. They are baselines, and leave seams."""
