"""An earlier run's error model as the prior of this one's, so that the scales of a cycle move smoothly.

The earlier model, with each number held near its value, is a rival to the one that the search found. It pays less for
its numbers than a new model does, so it stays until the weather has clearly changed.
"""

from dataclasses import replace

from daoi.faults import UsageError
from daoi.fitting.candidates import TERRAINS, heights
from daoi.fitting.fitter import SEARCH, Fit
from daoi.fitting.search import Search
from daoi.fitting.template import Template, Unknown
from daoi.model.amplitudes import Growing
from daoi.model.covariance import Covariance
from daoi.model.group import GroupErrors
from daoi.model.parameters import LENGTH_FACTOR
from daoi.model.predictors import columns_of, predictor_of
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample


def _can_have(prior: VariableErrors, sample: Sample) -> bool:
    """Whether these reports have all that the earlier components depend on."""
    return all(sample.H.centres.trait(trait).any() for trait in Covariance.of(prior.background).traits)


def _with_structure(template: Template, key: str, prior: VariableErrors, sample: Sample) -> Template:
    """With the earlier components, and the predictors of both runs."""
    if template.errors.on_levels or not _can_have(prior, sample):
        return template
    model = template.errors.variables[key]
    kept = (p for p in prior.predictors if sample.H.centres.trait(predictor_of(key, columns_of([p])[0])).any())
    components = tuple(component.to_fit_again() for component in prior.background)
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
    is_same = earlier and len({(c.correlation, c.part(Growing)) for c in earlier + present}) == 1
    return earlier[0].value_of(unknown.parameter) if is_same else None


def _priors(template: Template) -> dict[str, VariableErrors]:
    """By variable, those whose sigmas mean what this run's do."""

    def meaning(model: VariableErrors) -> tuple[object, object]:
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


def earlier_model(search: Search) -> list[Fit]:
    """A candidate. It may first gain the terms that it lacks, so that a cycle learns what one hour could not show."""
    template = search.best.template
    priors = {key: prior for key, prior in _priors(template).items() if key in (search.key, *search.names)}
    if not priors or any(unknown.variable in priors for unknown in template.priors):
        return []
    if search.key in priors and search.key in template.free:
        template = _with_structure(template, search.key, priors[search.key], search.sample)
    earlier = {
        unknown: value
        for unknown in template.unknowns
        if unknown.variable in priors
        and (value := _earlier(unknown, priors[unknown.variable], template.errors.variables[unknown.variable]))
        and value == value
    }
    if not earlier:
        return []
    start = Fit(replace(template, priors={**template.priors, **earlier}), {**search.best.values, **earlier})
    if not search.is_free:
        return [start]
    return [Search(start, search.key, search.sample, SEARCH, search.fitter.hour_km).run([heights, *TERRAINS])]
