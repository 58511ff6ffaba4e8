"""A table's rows compared with the background, and their innovations and footprints as the solvers take them."""
