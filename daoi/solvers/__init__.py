"""K: from innovations to an increment and its variance. Knows nothing of instruments or formats."""
