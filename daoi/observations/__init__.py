"""Turns a user's table into the tidy table that every step works on."""
