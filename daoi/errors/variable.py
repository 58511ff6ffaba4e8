"""The error model of one variable: what a user gives, or a fit completes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from daoi.arrays import Floats
from daoi.errors.component import Component, Covariance
from daoi.errors.correlations import Correlation, Gaussian
from daoi.errors.points import ALTITUDE, RELIEF, RUGGEDNESS
from daoi.errors.profiles import SCALE_HEIGHT_M, Profile
from daoi.errors.transforms import Transform
from daoi.quantities import LogPressure

UNKNOWN = math.nan
SIGMA_O_FLOOR = 1e-3  # of σb: keeps HBHᵀ + R positive definite in float64 when exact reports coincide
TERRAIN = (RELIEF, ALTITUDE, RUGGEDNESS)  # amplitudes that vanish on a plain at sea level: no part of "σb"


@dataclass(frozen=True)
class VariableErrors:
    """B and R for one variable. NaN stands for a number to fit, and no components for a structure to choose."""

    background: tuple[Component, ...] = ()
    sigma_o: float = UNKNOWN
    sigma_o_by_type: Mapping[str, float] = field(default_factory=dict)
    observation: tuple[Component, ...] = ()  # the spatially correlated part of R
    lapse_rate: float | None = None  # K/km, for the height correction

    # What flags ask of components that are still to be chosen or fitted.
    total_sigma_b: float | None = None
    vertical_scale_m: float | None = None
    in_ln_p: bool = False

    sigma_o_profile: Profile | None = None
    time_scale_h: float | None = None
    transform: Transform | None = None  # the background's sigmas are then those of the transformed variable

    @property
    def B(self) -> Covariance:
        return Covariance(tuple(replace(c, time_scale_h=self.time_scale_h) for c in self.background))

    def at_level(self, level: float) -> "VariableErrors":
        """For a field on that one level."""
        return replace(
            self,
            background=tuple(c.at_level(level) for c in self.background),
            observation=tuple(c.at_level(level) for c in self.observation),
            sigma_o=self.sigma_o * float(self.sigma_o_profile(level) if self.sigma_o_profile else 1),
            sigma_o_profile=None,
            vertical_scale_m=None if self.in_ln_p else self.vertical_scale_m,
            in_ln_p=False,
        )

    @property
    def traits(self) -> set[str]:
        """What B and R together must know of a point, besides its position."""
        return self.B.traits | Covariance(self.observation).traits

    @property
    def sigma_b(self) -> float:
        """The total over the components, on flat ground; a field counts as its multiplier."""
        return math.sqrt(sum(c.sigma**2 for c in self.background if c.amplitude not in TERRAIN))

    def sigma_o_of(self, stated: Floats, types: np.ndarray, level: Floats | None = None) -> Floats:
        """σo for each row: its own, else its type's, else the variable's."""
        sigma = np.full(len(stated), self.sigma_o)
        if self.sigma_o_profile and level is not None:
            sigma *= self.sigma_o_profile(level)
        for name, value in self.sigma_o_by_type.items():
            sigma[types == name] = value
        return np.where(np.isnan(stated), sigma, stated)

    def scaled_to_total(self) -> "VariableErrors":
        """The components in their present proportions, adding up to `total_sigma_b`."""
        if self.total_sigma_b is None:
            return self
        factor = self.total_sigma_b / self.sigma_b
        scaled = (c if c.amplitude in TERRAIN else replace(c, sigma=c.sigma * factor) for c in self.background)
        return replace(self, background=tuple(scaled), total_sigma_b=None)

    def in_other_units(self, scale: float) -> "VariableErrors":
        def scaled(components: tuple[Component, ...], by: float) -> tuple[Component, ...]:
            return tuple(replace(c, sigma=c.sigma * by) if c.amplitude in (None, *TERRAIN) else c for c in components)

        return replace(
            self,
            transform=self.transform and self.transform.in_other_units(scale),
            background=scaled(self.background, 1 if self.transform and not self.transform.power else scale),
            observation=scaled(self.observation, scale),
            sigma_o=self.sigma_o * scale,
            sigma_o_by_type={name: sigma * scale for name, sigma in self.sigma_o_by_type.items()},
        )

    def overridden(
        self,
        sigma_b: float | None = None,
        sigma_o: float | None = None,
        length_scale_km: float | None = None,
        vertical_scale_m: float | None = None,
        correlation: Correlation | None = None,
        time_scale_h: float | None = None,
    ) -> "VariableErrors":
        """This model under the flags: σb is the total, and a length scale or correlation asks for one component."""
        components = self.background
        if length_scale_km is not None or correlation is not None:
            plain = [c for c in components if c.amplitude not in TERRAIN]
            sigma = self.sigma_b if plain and not any(c.amplitude for c in plain) else UNKNOWN
            single = plain[0] if len(plain) == 1 else Component(sigma, Gaussian(), UNKNOWN)
            components = (
                replace(
                    single,
                    correlation=correlation or single.correlation,
                    length_scale_km=length_scale_km or single.length_scale_km,
                    length_profile=None if length_scale_km else single.length_profile,
                ),
            )
        in_ln_p = isinstance(vertical_scale_m, LogPressure)
        if vertical_scale_m is not None:
            vertical_scale_m *= SCALE_HEIGHT_M if in_ln_p else 1
            components = tuple(
                replace(c, vertical_scale_m=vertical_scale_m, in_ln_p=in_ln_p, depth_profile=None) for c in components
            )
        if sigma_b is not None:
            components = tuple(
                c if c.amplitude in TERRAIN else replace(c, amplitude=None, sigma_profile=None) for c in components
            )
            if len(components) == 1:
                components = (replace(components[0], sigma=sigma_b, amplitude=None),)
        model = replace(self, background=components, total_sigma_b=sigma_b, vertical_scale_m=vertical_scale_m)
        model = replace(model, in_ln_p=in_ln_p, time_scale_h=time_scale_h or self.time_scale_h)
        if sigma_o is not None:
            model = replace(model, sigma_o=sigma_o, sigma_o_by_type={}, sigma_o_profile=None)
        return model.scaled_to_total() if model.sigma_b > 0 else model

    def describe(self, units: str, is_observed: bool = True) -> str:
        """The model in a few lines, for the terminal."""
        unit = f" {units}" if units else ""
        of_b = f" (of its {self.transform} transform)" if self.transform else unit
        by_type = "".join(f", {sigma:.4g} for {name}" for name, sigma in self.sigma_o_by_type.items())
        sigma_o = (
            "from the table" if math.isnan(self.sigma_o) else f"= {_size(self.sigma_o, self.sigma_o_profile)}{unit}"
        )
        is_field = any(c.amplitude not in (None, *TERRAIN) for c in self.background)
        sigma_b = "from a field" if is_field else f"= {self.sigma_b:.4g}{of_b}"
        sigma_b += " on average" if any(c.sigma_profile for c in self.background) else ""
        sizes = [f"σb {sigma_b}"] * bool(self.background) + [f"σo {sigma_o}{by_type}"] * is_observed
        lines = [", ".join(sizes)]
        lines[0] += f", time scale {self.time_scale_h:.4g} h" if self.time_scale_h else ""
        for matrix, components in (("B", self.background), ("R", self.observation)):
            for c in components:
                size = _size(c.sigma, c.sigma_profile) + ("" if self.transform and matrix == "B" else unit)
                if c.amplitude:
                    size = f"{size} × {c.amplitude}" if c.amplitude in TERRAIN else c.amplitude
                line = f"  {matrix}: {c.correlation}, σ = {size}, L = {_size(c.length_scale_km, c.length_profile)} km"
                if c.vertical_scale_m:
                    depth = _size(c.vertical_scale_m / (SCALE_HEIGHT_M if c.in_ln_p else 1), c.depth_profile)
                    line += f", vertical scale {depth} {'in ln p' if c.in_ln_p else 'm'}"
                lines.append(line + (f", land scale {c.land_scale:.3g}" if c.land_scale else ""))
        return "\n".join(lines)


def _size(value: float, profile: Profile | None) -> str:
    if profile:
        return " to ".join(_size(value * end(profile.factors), None) for end in (min, max))
    return f"{value:,.0f}" if value >= 9999.5 else f"{value:.4g}"
