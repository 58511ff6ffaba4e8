"""The error model of one variable: what a user gives, or a fit completes."""

import math
from collections.abc import Mapping
from dataclasses import dataclass, field, replace

import numpy as np

from daoi.arrays import Floats
from daoi.covariance.components import Component, Covariance
from daoi.covariance.correlations import Correlation, Gaussian
from daoi.covariance.points import ALTITUDE, RELIEF, RUGGEDNESS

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

    @property
    def B(self) -> Covariance:
        return Covariance(self.background)

    @property
    def traits(self) -> set[str]:
        """What B and R together must know of a point, besides its position."""
        return Covariance(self.background + self.observation).traits

    @property
    def sigma_b(self) -> float:
        """The total over the components, on flat ground; a field counts as its multiplier."""
        return math.sqrt(sum(c.sigma**2 for c in self.background if c.amplitude not in TERRAIN))

    def sigma_o_of(self, stated: Floats, types: np.ndarray) -> Floats:
        """σo for each row: its own, else its type's, else the variable's."""
        sigma = np.full(len(stated), self.sigma_o)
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
        def scaled(components: tuple[Component, ...]) -> tuple[Component, ...]:
            return tuple(
                replace(c, sigma=c.sigma * scale) if c.amplitude in (None, *TERRAIN) else c for c in components
            )

        return replace(
            self,
            background=scaled(self.background),
            observation=scaled(self.observation),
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
                ),
            )
        if vertical_scale_m is not None:
            components = tuple(replace(c, vertical_scale_m=vertical_scale_m) for c in components)
        if sigma_b is not None:
            components = tuple(c if c.amplitude in TERRAIN else replace(c, amplitude=None) for c in components)
            if len(components) == 1:
                components = (replace(components[0], sigma=sigma_b, amplitude=None),)
        model = replace(self, background=components, total_sigma_b=sigma_b, vertical_scale_m=vertical_scale_m)
        if sigma_o is not None:
            model = replace(model, sigma_o=sigma_o, sigma_o_by_type={})
        return model.scaled_to_total() if model.sigma_b > 0 else model

    def describe(self, units: str) -> str:
        """The model in a few lines, for the terminal."""
        unit = f" {units}" if units else ""
        by_type = "".join(f", {sigma:.4g} for {name}" for name, sigma in self.sigma_o_by_type.items())
        sigma_o = "from the table" if math.isnan(self.sigma_o) else f"= {self.sigma_o:.4g}{unit}"
        is_field = any(c.amplitude not in (None, *TERRAIN) for c in self.background)
        sigma_b = "from a field" if is_field else f"= {self.sigma_b:.4g}{unit}"
        lines = [f"σb {sigma_b}, σo {sigma_o}{by_type}"]
        for matrix, components in (("B", self.background), ("R", self.observation)):
            for c in components:
                size = f"{c.sigma:.4g}{unit}"
                if c.amplitude:
                    size = f"{size} × {c.amplitude}" if c.amplitude in TERRAIN else c.amplitude
                line = f"  {matrix}: {c.correlation}, σ = {size}, L = {c.length_scale_km:.4g} km"
                line += f", vertical scale {c.vertical_scale_m:.4g} m" if c.vertical_scale_m else ""
                lines.append(line + (f", land scale {c.land_scale:.3g}" if c.land_scale else ""))
        return "\n".join(lines)
