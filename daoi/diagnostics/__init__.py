"""Statistics of innovations: fitting the error model, checking it, and showing both. Knows no formats."""
