"""What the fit may try where the level is one more axis, as in the sea."""

from daoi.fitting.blocks import is_in_soundings
from daoi.fitting.fitter import Fit
from daoi.fitting.search import Search
from daoi.fitting.template import Unknown
from daoi.model.amplitudes import Tilted
from daoi.model.axes import LEVEL_SCALE, Layers
from daoi.model.component import Component
from daoi.model.correlations import Exponential
from daoi.model.parameters import SIGMA, SIGMA_O, UNKNOWN

CAST_KM = 0.1  # samples that are given one position are of one cast
THIN_LAYER = 0.15  # of level: a first guess of how far its error holds


def _applies(search: Search) -> bool:
    return search.is_open and search.best.template.errors.is_layered


def casts(search: Search) -> list[Fit]:
    """An error that the samples of a cast share: its sensor's, and the internal waves that no map holds."""
    model = search.model
    if not _applies(search) or model.observation or not is_in_soundings(search.sample, search.key):
        return []
    shared = Component(UNKNOWN, Exponential(), CAST_KM, (Layers(),), model.background[0].sigma_profile)
    sigma_o = Unknown(search.key, SIGMA_O)
    starts = {
        Unknown(search.key, SIGMA, "observation"): search.best.values.get(sigma_o, 0) + search.spread / 10,
        Unknown(search.key, LEVEL_SCALE, "observation"): THIN_LAYER,
    }
    return [Fit(search.best.template.changed(search.key, observation=(shared,)), starts)]


def tilts(search: Search) -> list[Fit]:
    """A share for each component that changes with the level."""
    components = search.model.background
    tilted = tuple(c if c.belief else c.with_part(Tilted()) for c in components)
    if not _applies(search) or all(c.belief or c.part(Tilted) for c in components):
        return []
    return [Fit(search.best.template.changed(search.key, background=tilted), {})]
