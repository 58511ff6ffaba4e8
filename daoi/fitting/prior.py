"""An earlier run's error model as the prior of this one's, so that the scales of a cycle move smoothly.

The earlier model, with each number held near its value, is a rival to the one that the search found. It pays less for
its numbers than a new model does, so it stays until the weather has clearly changed.
"""

from collections.abc import Sequence
from dataclasses import replace

from daoi.faults import UsageError
from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.search import Search
from daoi.fitting.template import Template, Unknown
from daoi.model.component import Component
from daoi.model.group import GroupErrors
from daoi.model.parameters import CONTRAST, LENGTH_FACTOR, OF_COMPONENT, UNKNOWN
from daoi.model.points import ELEVATION, HOURS, LAND
from daoi.model.predictors import columns_of, predictor_of
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample


def _blank(component: Component) -> Component:
    """With its numbers to be fitted again. A map of σb is of that run's weather, and is left behind."""
    gaps = {p.attribute: UNKNOWN for p in OF_COMPONENT if getattr(component, p.attribute) is not None and p != CONTRAST}
    if not component.centre:
        gaps.pop("bearing", None)
    return replace(component, **gaps, sigma_map=None, contrast=None)  # type: ignore[arg-type]


def _can_have(prior: VariableErrors, sample: Sample) -> bool:
    """Whether these reports have all that the earlier components depend on."""
    needed = {c.amplitude for c in prior.background}
    for c in prior.background:
        needed |= {ELEVATION if c.vertical_scale_m else None, LAND if c.land_scale else None}
        needed |= {HOURS if c.time_range_h else None}
    return all(sample.H.centres.trait(trait).any() for trait in needed if trait)


def _with_structure(template: Template, key: str, prior: VariableErrors, sample: Sample) -> Template:
    """With the earlier components, and the predictors of both runs."""
    if template.errors.on_levels or not _can_have(prior, sample):
        return template
    model = template.errors.variables[key]
    kept = (p for p in prior.predictors if sample.H.centres.trait(predictor_of(key, columns_of([p])[0])).any())
    components = tuple(_blank(component) for component in prior.background)
    carried = template.changed(key, background=components, predictors=tuple(dict.fromkeys([*model.predictors, *kept])))
    try:
        carried.errors.check_correlations()
    except UsageError:  # the earlier run had no balance
        return template
    return carried


def _earlier(unknown: Unknown, prior: VariableErrors, model: VariableErrors) -> float | None:
    if unknown.type:
        return prior.sigma_o_by_type.get(unknown.type)
    if unknown.parameter is LENGTH_FACTOR:
        return None
    if not unknown.matrix:
        return prior.sigma_o
    earlier, present = (
        getattr(errors, unknown.matrix)[unknown.number : unknown.number + 1] for errors in (prior, model)
    )
    is_same = earlier and (earlier[0].correlation, earlier[0].amplitude) == (
        present[0].correlation,
        present[0].amplitude,
    )
    return getattr(earlier[0], unknown.parameter.attribute) if is_same else None


def _priors(template: Template) -> dict[str, VariableErrors]:
    """By variable, those whose sigmas mean what this run's do."""

    def meaning(model: VariableErrors) -> tuple[float | None, str | None]:
        return model.transform.power if model.transform else None, model.control

    models = template.errors.variables
    return {key: model.prior for key, model in models.items() if model.prior and meaning(model.prior) == meaning(model)}


def as_before(errors: GroupErrors) -> GroupErrors | None:
    """With the earlier model of each variable that has nothing given of B; None if there is no such model."""
    earlier = {
        key: replace(
            model.prior,
            lapse_rate=model.lapse_rate,
            ensemble=model.prior.ensemble if model.ensemble else (),
            predictors=model.predictors,
            barriers=model.barriers,
        )
        for key, model in errors.variables.items()
        if model.prior and model.is_free
    }
    return replace(errors, variables={**errors.variables, **earlier}) if earlier else None


def with_prior_tried(best: Fit, fitter: Fitter, searches: Sequence[Search]) -> Fit:
    """The earlier model may first gain the terms that it lacks, so that a cycle learns what one hour could not show."""
    priors = _priors(best.template)
    template = best.template
    for key in (key for key in priors if key in template.free):
        template = _with_structure(template, key, priors[key], fitter.sample)
    earlier = {
        unknown: value
        for unknown in template.unknowns
        if unknown.variable in priors
        and (value := _earlier(unknown, priors[unknown.variable], template.errors.variables[unknown.variable]))
        and value == value
    }
    if not earlier:
        return best
    rival = Fit(replace(template, priors=earlier), earlier)
    for search in (search for search in searches if search.is_free):
        rival = search.run(rival, [search.heights, *search.terrains()])
    return fitter.best_of(Fit(best.template, best.values), [rival])
