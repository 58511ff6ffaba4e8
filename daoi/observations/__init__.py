"""Whatever table a user has, as the one tidy table that every step works on."""
