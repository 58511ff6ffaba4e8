"""Random networks on one level, with crowds, hills and several scales, and their exact variance at every target."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from daoi.grids.sphere import to_xyz
from daoi.model.axes import Vertical
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.covariance import Covariance
from daoi.model.points import ELEVATION, Points
from daoi.solvers import blue, choose
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from tests.support import RHO, chords, dense_update, scattered


def ground(lat, lon):
    return 800 * np.maximum(np.sin(4.7 * lat) * np.cos(3.1 * lon) + 0.5 * np.sin(17 * lat + 5 * lon) + 1, 0)


def footprints(where):
    return Footprints(Points(to_xyz(*where), {ELEVATION: ground(*where)}))


@dataclass(frozen=True)
class Case:
    stations: np.ndarray  # latitudes and longitudes
    grid: np.ndarray
    scales: list  # σ, the correlation, L, and the vertical scale or None
    r: np.ndarray

    def _between(self, a, b):
        km, rise = chords(a, b), cdist(ground(*a)[:, None], ground(*b)[:, None])
        return sum(s**2 * RHO[rho](np.hypot(km / L, rise / (m or np.inf))) for s, rho, L, m in self.scales)

    def exact(self):
        A = self._between(self.stations, self.stations) + np.diag(self.r)
        return 1 - dense_update(A, self._between(self.stations, self.grid), 0 * self.r)[1] / self.prior

    @property
    def prior(self):
        return sum(sigma**2 for sigma, *_ in self.scales)

    def solver(self):
        parts = (Component(s, correlation_named(rho), L, (Vertical(m),) if m else ()) for s, rho, L, m in self.scales)
        system = System(footprints(self.stations), Covariance.of(parts), self.r)
        system = system[system.canonical_order(self.r)]
        return blue.Blue(system, np.zeros((len(system), 1)), choose.route_for(system))

    def errors(self, solver):
        return solver._approximately(footprints(self.grid), True).variance / self.prior - self.exact()


def random_case(seed, reports=(300, 900), side=60):
    rng = np.random.default_rng(seed)
    n = rng.integers(*reports)
    stations = np.array(scattered(rng, n))
    centres = np.array(scattered(rng, rng.integers(1, 12)))
    crowd = rng.integers(centres.shape[1], size=n)
    widths = 10 ** rng.uniform(-2, -0.2, centres.shape[1])
    in_crowds = centres[:, crowd] + widths[crowd] * rng.standard_normal((2, n))
    stations = np.where(rng.random(n) < rng.uniform(-0.2, 0.95), in_crowds, stations)
    half = rng.choice([1.0, 3.0, 8.0])  # degrees: the grid lies among the reports, or goes well beyond them
    across = np.linspace(-half, half, side)
    grid = np.reshape(np.meshgrid(50 + across, 6 + across), (2, -1))
    scales = [
        (rng.uniform(0.5, 2), rng.choice(list(RHO)[:3]), 10 ** rng.uniform(1, 2.8), rng.choice([None, 500, 2000]))
        for _ in range(rng.integers(1, 3))
    ]
    return Case(stations, grid, scales, 10 ** (rng.uniform(-2.6, 1) + rng.choice([0, 0.5]) * rng.standard_normal(n)))
