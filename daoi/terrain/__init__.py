"""The built-in terrain, and the shapes of the land round a place."""
