"""The variance that the observations remove from a tile."""
