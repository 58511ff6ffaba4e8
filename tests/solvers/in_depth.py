import numpy as np

from daoi.model.axes import Vertical
from daoi.model.balance import Balance, Roles
from daoi.model.component import Component
from daoi.model.correlations import correlation_named
from daoi.model.points import HOURS
from daoi.solvers.footprints import Footprints
from daoi.solvers.system import System
from tests.support import dense_update
from tests.upper_air import covariance_of, points

DEEP = (Vertical(2600.0),)
SIZES = {"z": 100.0, "t": 1.3, "u": 2.8, "v": 2.8}


def problem(n=900, shape="gaussian", lat=(38, 52), lon=(0, 20), noise=0.6, terrain=0.0, parts=DEEP, **profiles):
    rng = np.random.default_rng(0)
    variables = {k: (Component(s, correlation_named(shape), 300.0, parts, **profiles),) for k, s in SIZES.items()}
    B = covariance_of(variables, True, Roles("z", "u", "v", "t"), Balance().with_defaults())
    site = np.where(np.arange(n) % 2, np.arange(n), np.arange(n) % 30)  # half in soundings, half scattered
    where = rng.uniform(*lat, n)[site], rng.uniform(*lon, n)[site], rng.uniform(0, 1.6, n)
    H = points(rng.choice(list(SIZES), n), *where, **{HOURS: rng.uniform(-3, 3, n)})
    system = System(Footprints(B.prepared(H)), B, noise**2 * B.diagonal(H))
    d = np.linalg.cholesky(B.block(H, H) + np.diag(system.r)) @ rng.standard_normal(n)
    axes = list(SIZES), np.array([0, 0.3, 0.7, 1.2, 1.6]), np.linspace(*lat, 22), np.linspace(*lon, 22)
    name, level, y, x = (each.ravel() for each in np.meshgrid(*axes, indexing="ij"))
    return system, d, Footprints(points(name, y, x, level + terrain * np.sin(x) * np.cos(y)))


def assert_is_the_blue(update, system, d, targets):
    some = np.random.default_rng(1).choice(len(targets), 1500)
    B, H, at = system.B, system.H.centres, targets.centres[some]
    b, prior = B.block(H, at), B.diagonal(at)
    increment, removed = dense_update(B.block(H, H) + np.diag(system.r), b, d)
    assert np.abs((update.increment[some] - increment) / prior**0.5).max() < 1e-3
    assert np.abs((update.variance[some] - prior + removed) / prior).max() < 0.01
