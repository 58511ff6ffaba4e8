"""A radar's gates: where its beams go, which are clutter, their folded velocities and their means in cells."""
