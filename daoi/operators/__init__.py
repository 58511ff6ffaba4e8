"""H: from the state to what an instrument measures. Knows nothing of solvers."""
