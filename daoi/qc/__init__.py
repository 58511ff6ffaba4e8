"""Checks on observations. Each says which rows fail, and drops none. Knows no formats."""
