"""One part of a variable's error, as an error file describes it."""

from dataclasses import dataclass, replace

from daoi.model.correlations import Correlation
from daoi.model.points import AMOUNT, TERRAIN
from daoi.model.profiles import Profile
from daoi.model.sigma_map import SigmaMap


@dataclass(frozen=True)
class Component:
    """Errors with the covariance σ² a(p) a(q) ρ(s), where s² = (r/L)² + (Δz/Lz)² + (Δf/Lf)² + (Δt/T)².

    r is the distance, z the elevation and f the land fraction. a is the trait that `amplitude` names, or else 1.
    A number that is NaN has yet to be fitted, and a scale that is None plays no part. On several levels the vertical
    correlation is a factor of its own: see `Shape`.
    """

    sigma: float
    correlation: Correlation
    length_scale_km: float
    vertical_scale_m: float | None = None
    land_scale: float | None = None
    amplitude: str | None = None
    in_ln_p: bool = False  # the vertical scale is a difference of ln p, held here times the scale height
    sigma_profile: Profile | None = None
    length_profile: Profile | None = None
    depth_profile: Profile | None = None  # of the vertical scale
    time_scale_h: float | None = None  # τ of a factor exp(−Δt²/2τ²)
    time_range_h: float | None = None  # T
    anisotropy: float | None = None  # the length scale along the bearing over that across it; L is their geometric mean
    bearing: float | None = None  # degrees clockwise from north
    centre: tuple[float, float] | None = None  # where the bearing holds; None for east–west or north–south everywhere
    sigma_map: SigmaMap | None = None
    contrast: float | None = None  # the power of the map's factor that multiplies σ
    has_barriers: bool = False  # the way round the background's masked points adds to r

    @property
    def is_terrain(self) -> bool:
        """Such a component vanishes on a dry plain at sea level. It is no part of "σb", nor of a balance."""
        return self.amplitude in (*TERRAIN, AMOUNT)

    @property
    def has_sigma_field(self) -> bool:
        return bool(self.amplitude) and not self.is_terrain

    def at_level(self, level: float) -> "Component":
        """The component for a field that has this one level."""

        def factor(profile: Profile | None) -> float:
            return float(profile(level)) if profile else 1.0

        metres = None if self.in_ln_p else self.vertical_scale_m
        return replace(
            self,
            sigma=self.sigma * factor(self.sigma_profile),
            length_scale_km=self.length_scale_km * factor(self.length_profile),
            vertical_scale_m=metres and metres * factor(self.depth_profile),
            in_ln_p=False,
            sigma_profile=None,
            length_profile=None,
            depth_profile=None,
        )
