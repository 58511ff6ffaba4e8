"""The steps of an analysis, in order. Knows nothing of formats."""
