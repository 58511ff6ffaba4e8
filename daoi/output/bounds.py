"""Physical bounds. Rain, snow and speeds are not negative. A humidity is kept between dry air and saturation, though
it may stay as supersaturated as the background."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.operators import humidity
from daoi.output.estimate import Estimate

log = logging.getLogger("daoi")

HUMIDITIES = {
    key: (kind, t) for kind in ("q", "r", "dpt") for key, t in ((kind, "t"), (vocabulary.at_surface(kind), "t2m"))
}
Temperatures = Callable[[str], tuple[Floats, Floats] | None]  # the background and the analysis in K, at the same places


def _limits(
    key: str, xb: Floats, temperatures: Temperatures, pressure_hpa: Floats | None, driest: float
) -> tuple[Floats | float, Floats | float]:
    kind, t = HUMIDITIES[key]
    if kind == "r":
        return np.clip(xb, 0, driest), np.maximum(xb, 100)
    least = 0.0 if kind == "q" else -np.inf
    known = None if kind == "q" and pressure_hpa is None else temperatures(t)
    if known is None:
        return least, np.inf
    before, after = known
    if kind == "dpt":
        return least, after + np.maximum(xb - before, 0)
    assert pressure_hpa is not None
    pa = 100 * pressure_hpa
    before, after = (humidity.specific_humidity(np.minimum(humidity.saturation(t)[0], pa), pa) for t in known)
    return np.clip(xb, 0, before * driest / 100), after * np.maximum(xb / before, 1)


def bounds(
    key: str,
    unit: str,
    background: Floats,
    temperatures: Temperatures,
    pressure_hpa: Floats | None,
    driest: float = 0.0,
) -> tuple[Floats | float, Floats | float] | None:
    """The least and the most, in the field's unit. A field with negative values is an anomaly, and has none.

    `driest` is the relative humidity, in %, below which the analysis does not take the air.
    """
    is_amount = vocabulary.quantity(key) in vocabulary.NOT_NEGATIVE
    conversion = units.conversion(unit, vocabulary.units_of(key)) if key in HUMIDITIES and unit else None
    if not (is_amount or conversion):
        return None
    scale, offset = conversion or (1.0, 0.0)
    xb = background * scale + offset
    if not np.nanmin(xb, initial=0) > -0.05 * np.nanmax(xb, initial=1e-30):
        return None
    least, most = (0.0, np.inf) if is_amount else _limits(key, xb, temperatures, pressure_hpa, driest)
    return (least - offset) / scale, (most - offset) / scale


def held(values: Floats, limits: tuple[Floats | float, Floats | float] | None) -> Floats:
    return values if limits is None else np.maximum(np.where(values > limits[1], limits[1], values), limits[0])


def physical(key: str, estimate: Estimate, limits: tuple[Floats | float, Floats | float] | None) -> Estimate:
    if limits is None:
        return estimate
    free = estimate.analysis
    within = held(free, limits)
    changed = (within != free) & np.isfinite(free)
    if changed.any() and np.abs(within - free)[changed].max() > 1e-9 * np.nanmax(np.abs(free)):
        where = "between dry air and saturation" if key in HUMIDITIES else "at zero"
        log.info(f"{key}: {changed.sum():,} values are held {where}")
    return replace(estimate, increment=np.where(changed, within - estimate.background, estimate.increment))
