"""The one loop that chooses among error models: each candidate proposes rivals, until none of them gains."""

from collections.abc import Callable, Hashable, Sequence
from dataclasses import replace

from daoi import progress
from daoi.fitting.blocks import Effort
from daoi.fitting.fitter import Fit, Fitter
from daoi.fitting.mixture import margin
from daoi.fitting.template import Template, Unknown, Values
from daoi.model.axes import Layers
from daoi.model.component import Component
from daoi.model.parameters import LENGTH_SCALE, SIGMA, Parameter
from daoi.model.variable import VariableErrors
from daoi.reports.sample import Sample

# It returns rivals to the search's best, each with values to start from, and none where it does not apply.
Candidate = Callable[["Search"], list[Fit]]


class Search:
    """For one leader of a template, on the reports that tell mainly of it and of its siblings."""

    def __init__(self, start: Fit, key: str, sample: Sample, effort: Effort, hour_km: float = 0.0) -> None:
        template = start.template
        self.key = key
        self.on_levels = template.errors.on_levels
        # `Template` says what a leader is, and when one is open or free.
        self.is_open = key in template.open and not self.on_levels
        self.is_free = self.is_open and key in template.free
        self.is_alone = self.is_free and key not in template.errors.roles.keys  # no balance limits its model
        self.is_free_on_levels = self.on_levels and key in template.free
        self.sample = sample[sample.about(*template.followers(key))]
        self.names = [name for name in template.observed if self.sample.of(name).any()]
        self.fitter = Fitter(self.sample, self.on_levels, effort, {key, *self.names}, hour_km)
        self.margin = margin(len(self.sample))
        self.best = self.fitter.fit(template, start.values)
        self.tried = {self._structure(template): self.best}

    def _structure(self, template: Template) -> Hashable:
        """Equal for templates that differ only in the order of their parts."""
        models = (template.errors.variables[name] for name in (self.key, *self.names))
        return bool(template.priors), *(
            (
                frozenset(model.predictors),
                *sorted(map(repr, model.background)),
                repr(replace(model, background=(), predictors=(), prior=None)),
            )
            for model in models
        )

    def has_tried(self, template: Template) -> bool:
        return self._structure(template) in self.tried

    def _try(self, rival: Fit, starts: Values) -> Fit:
        fitted = self.fitter.fit(
            rival.template, {**starts, **rival.values}, self.best.score + self.margin, self.best.plain
        )
        structure = self._structure(rival.template)
        if structure not in self.tried or fitted.score < self.tried[structure].score:
            self.tried[structure] = fitted
        if fitted.score < self.best.score:
            self.best = fitted
        return fitted

    def run(self, candidates: Sequence[Candidate], always: Sequence[Candidate] = ()) -> Fit:
        """A candidate that only just lost is asked again if the best has changed since, as are those in `always`."""
        waiting = list(candidates)
        while waiting:
            close = {}
            at_first = self._structure(self.best.template)
            for candidate in progress.counted("trying models", waiting, len(waiting)):
                before = self.best
                scores = [self._try(rival, before.values).score for rival in candidate(self)]
                if scores and before.score <= min(scores) < before.score + self.margin:
                    close[candidate] = self._structure(before.template)
            waiting = [candidate for candidate, base in close.items() if base != self._structure(self.best.template)]
            if self._structure(self.best.template) != at_first:
                waiting += [candidate for candidate in candidates if candidate in always and candidate not in waiting]
        return self.best

    @property
    def rivals(self) -> list[Fit]:
        """Those that came close to the best."""
        best = self._structure(self.best.template)
        others = (fit for fit in self.tried.values() if self._structure(fit.template) != best)
        return [fit for fit in others if fit.score < self.best.score + self.margin]

    # The rest is what candidates ask of the best model, and how they change it.

    @property
    def model(self) -> VariableErrors:
        """With its gaps."""
        return self.best.template.errors.variables[self.key]

    @property
    def fitted(self) -> VariableErrors:
        return self.best.model.variables[self.key]

    @property
    def spread(self) -> float:
        return self.fitter.spread(self.best.template.errors, self.unknown(SIGMA))

    def varies(self, trait: str, by: float) -> bool:
        return float(self.sample.H.centres.trait(trait).std()) > by

    def unknown(self, parameter: Parameter, number: int = 0) -> Unknown:
        return Unknown(self.key, parameter, "background", number)

    def replaced(self, number: int, component: Component, template: Template | None = None) -> Template:
        template = template or self.best.template
        components = list(template.errors.variables[self.key].background)
        components[number] = component
        return template.changed(self.key, background=tuple(components))

    def added(self, component: Component, sigma: float, length_km: float) -> Fit:
        """It has the first one's profile, if the variable is in layers."""
        components = self.model.background
        if layers := components[0].part(Layers):
            component = replace(component.with_part(layers), sigma_profile=components[0].sigma_profile)
        starts = {self.unknown(SIGMA, len(components)): sigma, self.unknown(LENGTH_SCALE, len(components)): length_km}
        return Fit(self.best.template.changed(self.key, background=(*components, component)), starts)

    def with_predictors(self, names: Sequence[str]) -> Template:
        template = self.best.template
        for key in template.followers(self.key):
            template = template.changed(key, predictors=tuple(dict.fromkeys(names)))
        return template
