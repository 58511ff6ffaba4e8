"""Complete an error model by maximum likelihood, adding structure only where the data support it."""

import math
from collections.abc import Iterator
from dataclasses import dataclass, replace

import numpy as np
from scipy.spatial import cKDTree

from daoi.arrays import Floats
from daoi.diagnostics.likelihood import Likelihood, Sample
from daoi.diagnostics.parameters import Fit, Path, free, maximise
from daoi.errors.component import Component
from daoi.errors.correlations import Correlation, Exponential, Gaussian, Soar
from daoi.errors.points import ALTITUDE, ELEVATION, LAND, RELIEF, RUGGEDNESS
from daoi.errors.variable import TERRAIN, UNKNOWN, VariableErrors
from daoi.faults import TooFew

PER_PARAMETER = 7  # observations that each fitted number needs
FOR_STRUCTURE = 100  # observations before anything past one component is tried
PER_TYPE = 30  # observations before a type may have its own σo
MOST_TYPES = 8


@dataclass(frozen=True)
class Effort:
    neighbours: int
    terms: int


QUICK, SEARCH, FINAL = Effort(10, 1200), Effort(16, 2000), Effort(26, 4000)


def needs_sigma_o(given: VariableErrors, sample: Sample) -> bool:
    typed = np.isin(sample.types, list(given.sigma_o_by_type))
    return bool((np.isnan(sample.stated_sigma_o) & ~typed).any())


def is_complete(given: VariableErrors, sample: Sample) -> bool:
    return bool(given.background) and not list(free(given, needs_sigma_o(given, sample)))


def _single(given: VariableErrors, correlation: Correlation) -> VariableErrors:
    if given.background:
        return given
    return replace(given, background=(Component(UNKNOWN, correlation, UNKNOWN, given.vertical_scale_m),))


def _require_enough(given: VariableErrors, sample: Sample, name: str) -> None:
    unknown = {path[-1] for path in free(_single(given, Soar()), needs_sigma_o(given, sample))}
    unknown -= {"sigma"} if given.total_sigma_b else set()
    needed = PER_PARAMETER * len(unknown)
    if len(sample) >= max(needed, 1) and np.ptp(sample.d) > 0 and np.ptp(sample.points.xyz, axis=0).any():
        return
    examples = {"sigma": "--sigma-b X", "sigma_o": "--sigma-o X", "length_scale_km": "--length-scale 100km"}
    flags = " ".join(flag for key, flag in examples.items() if key in unknown) or "every number in --errors"
    cause = f"{len(sample)} usable observations are too few to fit the errors (that takes {needed})"
    if len(sample) >= needed:
        cause = "the innovations are all equal, or all at one place, so the errors cannot be fitted"
    raise TooFew(f"{name}: {cause}.\nPass {flags}.")


def distances_km(xyz: Floats) -> tuple[float, float, float]:
    """Between a network's close neighbours, between its usual ones, and across it."""
    places = np.unique(xyz, axis=0)
    gaps = cKDTree(places).query(places[:: len(places) // 2000 + 1], [2])[0] if len(places) > 1 else np.ones(1)
    closest, usual = np.maximum(np.quantile(gaps, [0.1, 0.5]), 1e-3)
    return closest, usual, max(float(np.linalg.norm(np.ptp(places, axis=0))), closest)


class Fitter:
    def __init__(self, sample: Sample, effort: Effort, robust: bool = False) -> None:
        self.sample = sample
        self.likelihood = Likelihood(sample, effort.neighbours, effort.terms, robust)
        self.closest, self.spacing, self.span = distances_km(sample.points.xyz)

    def _range(self, path: Path) -> tuple[float, float, float]:
        """Scales much below the stations' spacing are noise, and much beyond their span are a constant."""
        size = self.likelihood.scale
        return {
            "sigma": (size / 1000, size * 0.8, size * 30),
            "length_scale_km": (self.closest / 2, min(4 * self.spacing, self.span / 2), min(2 * self.span, 10_000)),
            "vertical_scale_m": (50.0, 1500.0, 100_000.0),
            "land_scale": (0.2, 1.0, 20.0),
        }.get(path[-1] if len(path) == 3 else "", (size / 1000, size * 0.4, size * 3))

    def fit(self, template: VariableErrors, starts: dict[Path, float]) -> Fit:
        ranges = {path: self._range(path) for path in free(template, needs_sigma_o(template, self.sample))}
        return maximise(self.likelihood, template, {p: (r[0], starts.get(p, r[1]), r[2]) for p, r in ranges.items()})

    def better(self, best: Fit, candidates: list[tuple[VariableErrors, dict[Path, float]]]) -> Fit:
        """By the Bayesian information criterion (Schwarz 1978)."""
        fits = [self.fit(template, best.values | starts) for template, starts in candidates]
        return min([best, *fits], key=lambda fit: fit.cost + len(fit.values) * math.log(len(self.likelihood)) / 2)

    def varies(self, trait: str, by: float) -> bool:
        traits = self.sample.points.traits
        return len(self.sample) >= FOR_STRUCTURE and trait in traits and float(traits[trait].std()) > by


Candidates = list[tuple[VariableErrors, dict[Path, float]]]


def _first_changed(template: VariableErrors, **changes: object) -> VariableErrors:
    return replace(template, background=(replace(template.background[0], **changes), *template.background[1:]))  # type: ignore[arg-type]


def _added(best: Fit, component: Component, sigma: float, length_km: float) -> tuple[VariableErrors, dict[Path, float]]:
    number, template = len(best.template.background), best.template
    starts = {("background", number, "sigma"): sigma, ("background", number, "length_scale_km"): length_km}
    return replace(template, background=(*template.background, component)), starts


def _heights(fitter: Fitter, best: Fit) -> Candidates:
    possible = fitter.varies(ELEVATION, 20) and best.template.vertical_scale_m is None
    return [(_first_changed(best.template, vertical_scale_m=UNKNOWN), {})] if possible else []


def _coasts(fitter: Fitter, best: Fit) -> Candidates:
    return [(_first_changed(best.template, land_scale=UNKNOWN), {})] if fitter.varies(LAND, 0.05) else []


def _shapes(fitter: Fitter, best: Fit) -> Candidates:
    length = "background", 0, "length_scale_km"
    return [
        (_first_changed(best.template, correlation=shape), {length: best.values[length] / 3})
        for shape in (Soar(), Gaussian())
    ]


def _flatter(fitter: Fitter, best: Fit) -> Candidates:
    """A scale may only have been making up for the wrong shape."""
    scales = [scale for scale in ("vertical_scale_m", "land_scale") if ("background", 0, scale) in best.values]
    return [(_first_changed(best.template, **{scale: None}), {}) for scale in scales]


def _terrain(fitter: Fitter, best: Fit) -> Iterator[tuple[str, float, float]]:
    """Each term's amplitude, and starts for its σ and L. A lapse rate's error spreads far; a valley's own does not."""
    if fitter.varies(ELEVATION, 20) and best.template.total_sigma_b is None:
        size = fitter.likelihood.scale
        yield RUGGEDNESS, size, 2 * fitter.spacing
        yield RELIEF, size, fitter.span / 4
        yield ALTITUDE, size / 2, fitter.span / 4


def _second_scale(fitter: Fitter, best: Fit) -> Candidates:
    if len(fitter.sample) < FOR_STRUCTURE:
        return []
    first = best.model.background[0]
    wide = Component(UNKNOWN, Soar(), UNKNOWN, best.template.vertical_scale_m)
    template, starts = _added(best, wide, first.sigma * 0.6, max(2 * first.length_scale_km, 8 * fitter.spacing))
    starts[("background", 0, "sigma")] = first.sigma * 0.7
    shrunk = {Exponential(): 2, first.correlation: 1.5, Gaussian(): 1.5 if first.correlation == Gaussian() else 3}
    return [
        (
            _first_changed(template, correlation=shape),
            starts | {("background", 0, "length_scale_km"): first.length_scale_km / by},
        )
        for shape, by in shrunk.items()
        if shape in (first.correlation, Gaussian())
    ]


def _without_first(best: Fit) -> Candidates:
    """A wide scale that was added may have left the first one nothing to do."""
    components, model = best.template.background, best.model
    if sum(c.amplitude is None for c in components) < 2 or not model.background[0].sigma < model.sigma_b / 10:
        return []
    starts = {(p[0], p[1] - 1, p[2]): value for p, value in best.values.items() if p[0] == "background" and p[1]}
    return [(replace(best.template, background=components[1:]), starts)]


def _types(fitter: Fitter, best: Fit) -> Candidates:
    sample, template = fitter.sample, best.template
    names, counts = np.unique(sample.types[np.isnan(sample.stated_sigma_o)], return_counts=True)
    others = [str(names[k]) for k in np.argsort(-counts, kind="stable")[1:MOST_TYPES] if counts[k] >= PER_TYPE]
    others = [name for name in others if name and name not in template.sigma_o_by_type]
    if not others or ("sigma_o",) not in best.values:
        return []
    starts: dict[Path, float] = {
        ("sigma_o_by_type", name): max(best.values["sigma_o",], fitter.likelihood.scale / 4) for name in others
    }
    return [(replace(template, sigma_o_by_type={**template.sigma_o_by_type, **dict.fromkeys(others, UNKNOWN)}), starts)]


def quick_fit(given: VariableErrors, sample: Sample, name: str) -> VariableErrors:
    """A plain model that outliers do not inflate: good enough to find them with."""
    if is_complete(given, sample):
        return given
    _require_enough(given, sample, name)
    fitter = Fitter(sample.in_canonical_order(), QUICK, robust=True)
    best = fitter.fit(_single(given, Exponential()), {})
    if not given.background:
        best = fitter.better(best, _heights(fitter, best))
    # Student's scale is below the standard deviation: by this factor if the errors are Gaussian.
    model, widen = best.model, 1.2
    fitted = {path: value * widen for path, value in best.values.items() if "sigma" in path[0] or path[-1] == "sigma"}
    return replace(best, values=best.values | fitted).model if fitted else model


def fit_errors(given: VariableErrors, sample: Sample, name: str) -> VariableErrors:
    """`given`, with what it leaves open fitted to innovations that are free of gross errors."""
    if is_complete(given, sample):
        return given
    _require_enough(given, sample, name)
    sample = sample.in_canonical_order()
    fitter = Fitter(sample, SEARCH)
    best = fitter.fit(_single(given, Exponential()), {})
    if not given.background:
        for step in (_heights, _coasts, _shapes, _flatter):
            best = fitter.better(best, step(fitter, best))
        for amplitude, sigma, length_km in _terrain(fitter, best):
            term = Component(UNKNOWN, Exponential(), UNKNOWN, amplitude=amplitude)
            best = fitter.better(best, [_added(best, term, sigma, length_km)])
        best = fitter.better(best, _second_scale(fitter, best))
        best = fitter.better(best, _without_first(best))
    best = fitter.better(best, _types(fitter, best))
    model = Fitter(sample, FINAL).fit(best.template, best.values).model
    if given.background:
        return model
    return replace(model, background=tuple(sorted(model.background, key=lambda c: c.amplitude in TERRAIN)))
