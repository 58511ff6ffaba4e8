"""H(xb) for a table of reports, and its Jacobian as footprints."""
