"""Whether an ensemble's term belongs in B: it is a rival to the model without it, so a useless one does no harm."""

from dataclasses import replace

from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.template import Unknown
from daoi.model.parameters import LENGTH_SCALE, SIGMA, WEIGHT


def with_ensemble_tried(best: Fit, fitter: Fitter) -> Fit:
    """The rival starts with half of the variance in the ensemble's term."""
    template = best.template
    if not template.ensemble or template.errors.ensemble:
        return best
    rival = replace(template, errors=template.errors.with_ensemble(template.ensemble))
    holder = rival.errors.ensemble_keys[0]
    sample = fitter.sample
    spread = replace(template.ensemble, sigma=1.0, length_scale_km=1.0, vertical_scale_m=None)
    term = rival.errors.with_ensemble(spread).ensemble_term
    assert term
    variances = term.diagonal(sample.H.centres)
    shares = [
        variances[rows].mean() / (sample.d[rows].var() or 1) for rows in map(sample.of, sample.names) if rows.any()
    ]
    starts = {unknown: value * 0.7 for unknown, value in best.values.items() if unknown.parameter == SIGMA}
    starts[Unknown(holder, WEIGHT, "ensemble")] = (2 * max(*shares, 1e-6)) ** -0.5
    starts[Unknown(holder, LENGTH_SCALE, "ensemble")] = 1.5 * fitter.network.first_length_km
    return fitter.best_of(Fit(template, best.values), [Fit(rival, starts)])
