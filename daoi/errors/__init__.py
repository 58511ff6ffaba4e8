"""B and R: their terms, their parameters and their file."""
