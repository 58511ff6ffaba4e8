"""The values of an error file that are more than one number. A bad one raises a `UsageError` that names its key."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from daoi import quantities
from daoi.arrays import Floats
from daoi.faults import UsageError
from daoi.model.correlations import correlation_named
from daoi.model.parameters import UNKNOWN
from daoi.model.sigma_map import MOST_KNOTS, SigmaMap
from daoi.model.variable import Alternative


def _places(given: Any, width: int) -> Floats | None:
    """Rows of so many numbers that start with a latitude and a longitude; None if they are not."""
    try:
        rows = np.array(given, float)
    except (TypeError, ValueError):
        return None
    is_shaped = rows.ndim == 2 and rows.shape[1] == width and np.isfinite(rows).all()
    return rows if is_shaped and (np.abs(rows[:, :2]) <= (90, 360)).all() else None


def read_orientation(table: Mapping[str, Any]) -> dict[str, Any]:
    """The attributes of a component that say where its anisotropy points, besides the bearing."""
    if ("anisotropy" in table) != ("bearing" in table) or ("centre" in table and "bearing" not in table):
        raise UsageError("anisotropy and bearing go together, and a centre needs both.\nGive both, or neither.")
    if "centre" not in table:
        if float(table.get("bearing", 0)) % 90:
            raise UsageError("a bearing other than 0 or 90 needs a centre at which it holds.\nAdd centre = [LAT, LON].")
        return {}
    if (centre := _places([table["centre"]], 2)) is None:
        raise UsageError(f"centre = {table['centre']!r} is not a position.\nWrite it as centre = [47.0, 8.5].")
    return {"centre": tuple(centre[0].tolist())}


def read_sigma_map(table: Mapping[str, Any]) -> SigmaMap:
    knots = _places(table.get("knots"), 3)
    if knots is None or len(knots) > MOST_KNOTS or (np.abs(np.log10(np.maximum(knots[:, 2], 1e-9))) > 3).any():
        raise UsageError(
            f"the knots of sigma_map are not valid.\nList up to {MOST_KNOTS:,} as [LAT, LON, FACTOR], with each factor "
            "from 0.001 to 1000."
        )
    return SigmaMap(knots, quantities.length(str(table.get("radius", "")), "sigma_map.radius ="))


def read_alternative(table: Mapping[str, Any]) -> Alternative:
    return Alternative(
        quantities.positive(table.get("weight", ""), "weight ="),
        quantities.positive(table.get("sigma", ""), "sigma ="),
        correlation_named(str(table.get("correlation", "gaussian"))),
        quantities.length(str(table.get("length_scale", "")), "length_scale ="),
        quantities.not_negative(table["sigma_o"], "sigma_o =") if "sigma_o" in table else UNKNOWN,
    )
