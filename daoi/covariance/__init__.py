"""B and R, as functions of pairs of points. Knows nothing of grids or formats."""
