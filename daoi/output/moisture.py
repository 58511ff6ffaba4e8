"""An analysed humidity is kept between dry air and saturation. It may stay as supersaturated as the background."""

import logging
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from daoi import units, vocabulary
from daoi.arrays import Floats
from daoi.observing.operators import humidity
from daoi.output.estimate import Estimate

log = logging.getLogger("daoi")

HUMIDITIES = {
    key: (kind, t) for kind in ("q", "r", "dpt") for key, t in ((kind, "t"), (vocabulary.at_surface(kind), "t2m"))
}
Temperatures = Callable[[str], tuple[Floats, Floats] | None]  # the background and the analysis in K, at the same places


def _limits(
    key: str, xb: Floats, temperatures: Temperatures, pressure_hpa: Floats | None
) -> tuple[float, Floats | float]:
    kind, t = HUMIDITIES[key]
    if kind == "r":
        return 0.0, np.maximum(xb, 100)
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
    return least, after * np.maximum(xb / before, 1)


def physical(
    key: str, unit: str, estimate: Estimate, temperatures: Temperatures, pressure_hpa: Floats | None
) -> Estimate:
    """Limit a humidity to its physical range. A field with negative values is an anomaly, and is left alone."""
    conversion = units.conversion(unit, vocabulary.units_of(key)) if key in HUMIDITIES and unit else None
    if conversion is None:
        return estimate
    scale, offset = conversion
    xb = estimate.background * scale + offset
    if not np.nanmin(xb, initial=0) > -0.05 * np.nanmax(xb, initial=1e-30):
        return estimate
    least, most = _limits(key, xb, temperatures, pressure_hpa)
    free = xb + estimate.increment * scale
    held = np.maximum(np.fmin(free, most), least)
    changed = (held != free) & np.isfinite(free)
    if changed.any():
        log.info(f"{key}: {changed.sum():,} values are held between dry air and saturation")
    return replace(estimate, increment=np.where(changed, (held - xb) / scale, estimate.increment))
