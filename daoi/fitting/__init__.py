"""Fitting an error model to innovations: one likelihood, one optimiser, and a search among models."""
