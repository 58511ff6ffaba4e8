"""Where a variable's reports are, as the frame of its built-in predictors.

A predictor is fitted inside the network and says nothing of what lies beyond it. So a trend stops growing at the
network's edge, and with a background every predictor fades out there.
"""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from daoi.arrays import Floats
from daoi.background.sites import Sites
from daoi.grids.sphere import EARTH_RADIUS_KM, tangents_at_centre
from daoi.model.predictors import BACKGROUND, HEIGHT, MEAN, TRENDS

FADE = 0.3  # of the network's radius


@dataclass(frozen=True)
class Network:
    sites: Sites
    background: Floats

    @cached_property
    def _ball(self) -> tuple[Floats, float]:
        centre = (self.sites.xyz.min(axis=0) + self.sites.xyz.max(axis=0)) / 2
        return centre, float(np.linalg.norm(self.sites.xyz - centre, axis=1).max())

    def _presence(self, xyz: Floats) -> Floats:
        """One within the network, and falling to zero beyond it."""
        centre, radius = self._ball
        beyond = np.maximum(np.linalg.norm(xyz - centre, axis=1) / max(radius, 1e-3) - 1, 0)
        return np.exp(-np.square(beyond / FADE))

    def _unbounded_trends(self, xyz: Floats) -> Floats:
        if (axes := self.axes) is None:
            sine = xyz[:, 2] / EARTH_RADIUS_KM
            return np.array([sine, sine**2])
        return axes @ xyz.T / 1000

    @cached_property
    def axes(self) -> Floats | None:
        """East and north at its centre; None if it covers so much of the globe that they mean nothing."""
        return tangents_at_centre(self.sites.xyz)[1]

    @cached_property
    def _trend_limits(self) -> Floats:
        return np.quantile(self._unbounded_trends(self.sites.xyz), [0, 0.5, 1], axis=1)[..., None]

    def columns(
        self, xyz: Floats, heights_m: Floats | None, xb: Floats | None, has_background: bool, fades: bool = True
    ) -> dict[str, Floats]:
        """The built-in predictors at some places, by the name of each column. Each is about its median."""
        columns = dict(zip(TRENDS, self._trends(xyz), strict=True))
        if heights_m is not None:
            known = np.asarray(self.sites.elevation, float)
            columns[HEIGHT] = (heights_m - (np.nanmedian(known) if np.isfinite(known).any() else 0)) / 1000
        if not has_background:
            return columns
        columns[MEAN] = np.ones(len(xyz))
        if xb is not None:
            columns[BACKGROUND] = np.nan_to_num(xb - np.median(self.background))
        presence = self._presence(xyz) if fades else 1
        return {name: values * presence for name, values in columns.items()}

    def _trends(self, xyz: Floats) -> Floats:
        """Two rows: thousands of km to the east and north or, on the globe, the sine of the latitude and its square."""
        low, middle, high = self._trend_limits
        return self._unbounded_trends(xyz).clip(low, high) - middle
