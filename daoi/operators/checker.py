"""Check an operator's Jacobian against its own values."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from daoi.arrays import Floats
from daoi.operators.base import Operator

STEPS = 1e-3, 1e-4  # of each field's own size
ROUNDING = 1e-10  # of H: a remainder this small is that of a linear operator
ADJOINT_ERROR = 1e-5


def check_operator(operator: Operator, x: Mapping[str, Any], rows: pd.DataFrame | None = None) -> None:
    """Raises ValueError, naming the field, unless the Jacobian passes two tests at the state x.

    Taylor: what the Jacobian leaves of H(x + εδ) − H(x) falls as ε². Adjoint: ⟨Jᵀw, δ⟩ equals ⟨w, H′δ⟩, with H′δ from
    a centred difference of H. Choose a state where H is smooth. `rows` is needed only if the operator reads it.
    """
    state = {key: np.array(values, float, ndmin=1) for key, values in x.items()}
    rows = pd.DataFrame(index=range(len(state[operator.analyses[0]]))) if rows is None else rows
    (y, jacobian) = operator.simulate(state, rows)
    rng = np.random.default_rng(0)
    if np.shape(y) != (len(rows),) or not np.isfinite(y).all():
        raise ValueError(f"{operator.name}: H(x) must be one finite number for each of the {len(rows)} rows")
    for key in operator.analyses:
        if np.shape(jacobian.get(key)) != state[key].shape:  # type: ignore[arg-type]
            raise ValueError(f"{operator.name}: the Jacobian needs an entry for {key}, of shape {state[key].shape}")
        delta = rng.uniform(0.5, 1, state[key].shape) * (np.abs(state[key]) + (state[key] == 0))
        tangent = (jacobian[key] * delta).reshape(len(rows), -1).sum(axis=1)
        w = rng.uniform(0.5, 1, len(rows))

        def change(step: float, key: str = key, delta: Floats = delta) -> Floats:
            return operator.simulate(state | {key: state[key] + step * delta}, rows)[0] - y

        coarse, fine = (np.abs(change(step) - step * tangent) for step in STEPS)
        noise = ROUNDING * (np.abs(y) + np.abs(y).mean())
        if not (fine <= np.maximum(0.03 * np.maximum(coarse, np.median(coarse)), noise)).all():
            raise ValueError(
                f"{operator.name}: the Jacobian by {key} fails the Taylor test: a step ten times smaller leaves "
                f"{fine.sum() / coarse.sum():.2g} of the remainder, where 0.01 is right"
            )
        forward = w * (change(STEPS[1] / 10) - change(-STEPS[1] / 10)) / (STEPS[1] / 5)
        backward = float(((jacobian[key].T * w).T * delta).sum())
        if not abs(forward.sum() - backward) <= ADJOINT_ERROR * np.abs(forward).sum() + noise.sum():
            raise ValueError(
                f"{operator.name}: the Jacobian by {key} fails the adjoint test: ⟨w, H′δ⟩ = {forward.sum():.8g}, "
                f"but ⟨Jᵀw, δ⟩ = {backward:.8g}"
            )
