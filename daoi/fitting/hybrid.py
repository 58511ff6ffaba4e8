"""An ensemble's term belongs in B unless the reports speak against it. They cannot, where the members agree."""

from dataclasses import replace

from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.template import Unknown
from daoi.model.axes import Vertical
from daoi.model.component import Belief
from daoi.model.parameters import LENGTH_SCALE, SIGMA, WEIGHT

FOR_ENSEMBLE = Belief(sigma=1.0, width=1.0, price=-1.0)


def with_ensemble_tried(best: Fit, fitter: Fitter) -> Fit:
    """The rival starts with half of the variance in the ensemble's term."""
    template = best.template
    if not template.ensemble or template.errors.ensemble:
        return best
    rival = replace(template, errors=template.errors.with_ensemble(replace(template.ensemble, belief=FOR_ENSEMBLE)))
    holder = rival.errors.ensemble_keys[0]
    sample = fitter.sample
    spread = replace(template.ensemble.without(Vertical), sigma=1.0, length_scale_km=1.0)
    term = rival.errors.with_ensemble(spread).ensemble_term
    assert term
    variances = term.diagonal(sample.H.centres)
    shares = [
        variances[sample.of(name)].mean() / sample.spread(name) ** 2 for name in sample.names if sample.of(name).any()
    ]
    starts = {unknown: value * 0.7 for unknown, value in best.values.items() if unknown.parameter == SIGMA}
    starts[Unknown(holder, WEIGHT, "ensemble")] = min((2 * max(*shares, 1e-6)) ** -0.5, 3)
    starts[Unknown(holder, LENGTH_SCALE, "ensemble")] = 1.5 * fitter.sizes.first_length_km
    without = fitter.fit(template, best.values, plain=best.plain)
    return min(
        without,
        fitter.fit(rival, {**without.values, **starts}, without.score, without.plain),
        key=lambda fit: fit.score,
    )
