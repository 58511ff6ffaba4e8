"""Make an analysis of WRF's fields a state that the model can start from.

As in WRFDA's da_transfer_xatowrf, the surface pressure, the temperature and the vapour lead, and the
column's mass, the pressure and the geopotential follow hydrostatically. Each layer's thickness is scaled and not
recomputed, so the background's own small imbalance stays as it was, and no layer can fold.

A name that starts with `of_` is an increment.
"""

import logging
from collections.abc import Collection, Mapping
from dataclasses import dataclass

import numpy as np
import xarray as xr

from daoi.arrays import Floats
from daoi.background.wrf import BASE_THETA, KAPPA, VAPOUR_RATIO
from daoi.faults import DataError
from daoi.moisture import saturation
from daoi.units import GAS_CONSTANT

log = logging.getLogger("daoi")

LEADING = ("T", "PH", "QVAPOR", "PSFC")
NEEDED = ("T", "P", "PB", "PH", "PHB")
WATER = ("QVAPOR", "QCLOUD", "QRAIN", "QICE", "QSNOW", "QGRAUP", "QHAIL")
USUAL_TOP_PA = 5000.0  # WRF's default, for a file without P_TOP


@dataclass(frozen=True)
class _Air:
    """On the mass levels, from the ground up."""

    theta: Floats
    ratio: Floats  # of vapour to dry air
    p: Floats

    @property
    def kelvin(self) -> Floats:
        return self.theta * (self.p / 1e5) ** KAPPA

    @property
    def dry_volume(self) -> Floats:
        """Of a kilogram of dry air: WRF's equation of state."""
        return GAS_CONSTANT * self.kelvin * (1 + VAPOUR_RATIO * self.ratio) / self.p

    @property
    def volume(self) -> Floats:
        return self.dry_volume / (1 + self.ratio)

    @property
    def saturated(self) -> Floats:
        """The share of the pressure that saturated vapour would have."""
        return saturation(np.maximum(self.kelvin, 100))[0] / self.p

    def no_wetter_than(self, before: "_Air") -> "_Air":
        """With no supersaturation that was not there before."""
        partial = before.ratio / (1 / VAPOUR_RATIO + before.ratio)
        most = np.minimum(self.saturated * np.maximum(partial / before.saturated, 1), 0.5)
        return _Air(self.theta, self.ratio.clip(0, most / (1 - most) / VAPOUR_RATIO), self.p)


def _theta_of_heights(before: _Air, thickness: Floats, of_geopotential: Floats) -> Floats:
    """The increment of θ that gives these heights.

    The ground's increment is not known, so the lowest layer warms as the next.
    """
    warming = np.diff(of_geopotential, axis=0) / thickness
    return before.theta * np.concatenate([warming[1:2], warming[1:]])


def _surface_pressure(before: _Air, warmed: _Air, thickness: Floats, of_geopotential: Floats) -> Floats:
    """The increment that brings the heights of the warmed column nearest to the analysed ones."""
    left = of_geopotential[1:] - (thickness * (warmed.volume / before.volume - 1)).cumsum(axis=0)
    return np.average(left, axis=0, weights=thickness / before.volume) / before.volume[0]


def _joined(a: Floats, b: Floats) -> Floats:
    """Two estimates of one increment, each of which fades away from its own reports. What they share counts once."""
    return a + b - np.median([a, b, 0 * a], axis=0)


def _moved(x: Floats, p: Floats, of_pressure: Floats) -> Floats:
    """At levels whose pressures have changed, such that interpolating back to the old ones gives x again."""
    slopes = np.pad(np.diff(x, axis=0) / np.diff(np.log(p), axis=0), ((1, 1), (0, 0), (0, 0)), "edge")
    return x + np.where(of_pressure > 0, slopes[1:], slopes[:-1]) * of_pressure / p


def _balanced(state: Mapping[str, Floats], analysed: Mapping[str, Floats]) -> dict[str, Floats]:
    """The increments of all that changes. `state` is the background, and `analysed` the analysis's own increments."""
    before = _Air(state["T"] + BASE_THETA, state.get("QVAPOR", 0 * state["T"]), state["P"] + state["PB"])
    thickness = np.diff(state["PH"] + state["PHB"], axis=0)
    weight = thickness / before.dry_volume  # of each layer's dry air, in Pa
    ratio = before.ratio + analysed.get("QVAPOR", 0)
    theta = before.theta + analysed.get("T", 0)
    if "PH" in analysed and "T" not in analysed:
        theta = theta + _theta_of_heights(before, thickness, analysed["PH"])
    warmed = _Air(theta, ratio, before.p).no_wetter_than(before)
    of_surface = analysed.get("PSFC", np.zeros(thickness.shape[1:]))
    if "PH" in analysed:
        of_surface = _joined(of_surface, _surface_pressure(before, warmed, thickness, analysed["PH"]))

    top = state.get("P_TOP", np.minimum(USUAL_TOP_PA, before.p[-1] / 2))
    # The column holds `depth` Pa of moist air, which is `moistness` times its dry `mass`, WRF's μ. Of a change in μ,
    # `share` lies above each level, and a layer's mass changes by `growth` times it.
    depth = before.p[0] + weight[0] * (1 + before.ratio[0]) / 2 - top
    moistness = 1 + (weight * before.ratio).sum(axis=0) / depth
    mass = state["MU"] + state["MUB"] if {"MU", "MUB"} <= set(state) else depth / moistness
    share, growth = (before.p - top) / depth, 1 / mass
    if {"C1H", "C2H", "C3H"} <= set(state) and state["C3H"].any():  # the hybrid coordinate of WRF 4
        share, growth = state["C3H"], state["C1H"] / (state["C1H"] * mass + state["C2H"])
    vapour = weight * (warmed.ratio - before.ratio)
    of_dry = of_surface - vapour.sum(axis=0)
    of_pressure = share * of_dry + vapour[::-1].cumsum(axis=0)[::-1] - vapour / 2

    theta, ratio = (_moved(x, before.p, of_pressure) for x in (theta, warmed.ratio))
    after = _Air(theta, ratio, before.p + of_pressure).no_wetter_than(before)
    stretch = after.dry_volume / before.dry_volume * (1 + growth * of_dry / moistness)
    if (is_impossible := (stretch <= 0) | (after.theta <= 0) | (after.p <= 0)).any():
        raise DataError(
            f"the analysis is no possible atmosphere in {is_impossible.any(axis=0).sum():,} of WRF's columns: its "
            "temperature or pressure would be negative.\nCheck the observations, or give a longer --vertical-scale."
        )
    rise = np.concatenate([0 * thickness[:1], (thickness * (stretch - 1)).cumsum(axis=0)])
    increments = {"T": after.theta - before.theta, "QVAPOR": after.ratio - before.ratio, "P": of_pressure}
    return increments | {"PH": rise, "MU": of_dry / moistness, "PSFC": of_surface}


def _has_columns(dataset: xr.Dataset) -> bool:
    if not all(name in dataset and dataset[name].ndim == 4 for name in NEEDED):
        return False
    return dataset["PH"].shape[1] - 1 == dataset["T"].shape[1] > 1


def rebalanced(dataset: xr.Dataset, names: Collection[str]) -> xr.Dataset:
    """`names` are the variables that were analysed. Winds and precipitation leave the mass as it is."""

    def values(name: str) -> Floats:
        array = dataset[name].values[0].astype(float)
        return array[:, None, None] if array.ndim == 1 else array

    increments = {name: np.nan_to_num(values(f"{name}_increment")) for name in LEADING if name in names}
    increments = {name: increment for name, increment in increments.items() if increment.any()}
    if not (increments and _has_columns(dataset)):
        return dataset
    known = (name for name in (*NEEDED, *LEADING, "MU", "MUB", "P_TOP", "C1H", "C2H", "C3H") if name in dataset)
    state = {name: values(name) - increments.get(name, 0) for name in known if dataset[name].dims[:1] == ("Time",)}
    with np.errstate(invalid="ignore"):
        balanced = _balanced(state, increments)
    changed = [name for name, increment in balanced.items() if name in state and np.abs(increment).max() > 0]
    for name in changed:
        field = dataset[name]
        dataset[name] = field.copy(data=(state[name] + balanced[name]).astype(field.dtype)[None])
        about = {"long_name": f"analysis minus background of {name}", "units": field.attrs.get("units", "")}
        attrs = dataset[f"{name}_increment"].attrs if name in names else about
        dataset[f"{name}_increment"] = field.dims, balanced[name].astype(field.dtype)[None], attrs
    for name in (name for name in WATER if name in dataset):
        dataset[name] = dataset[name].copy(data=np.maximum(dataset[name].values, 0))
    most = np.abs(balanced["P"]).max() / 100
    log.info(f"{', '.join(changed)}: brought into hydrostatic balance; the pressure changes by up to {most:.2g} hPa")
    return dataset
