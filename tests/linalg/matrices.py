import numpy as np
from hypothesis import strategies as st

seeds = st.integers(0, 10_000)


def positive_definite(rng, n):
    root = rng.standard_normal((n, n))
    return root @ root.T + np.eye(n)
