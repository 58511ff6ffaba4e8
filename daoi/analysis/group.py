"""Variables that share observations: their joint error model, and quality control under it."""

import logging
import math
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import units
from daoi.analysis.checking import warn_of_rejections
from daoi.analysis.compare import is_used, reject
from daoi.analysis.indirect import Indirect
from daoi.analysis.innovations import Innovations
from daoi.analysis.observers import JointState, Observer
from daoi.analysis.options import Settings
from daoi.analysis.roles import with_units
from daoi.analysis.upper_air import UpperAir
from daoi.arrays import Mask
from daoi.diagnostics.joint_fit import far_from_their_band, fit_jointly
from daoi.diagnostics.scoring import JointSample
from daoi.diagnostics.screening import judged
from daoi.errors.balance import Balance, Roles
from daoi.errors.group import JointErrors
from daoi.errors.points import KIND, Points
from daoi.errors.transforms import Transform
from daoi.errors.variable import VariableErrors
from daoi.faults import DataError, TooFew, UsageError, listing
from daoi.observations.table import Status
from daoi.observing.operators.reflectivity import SPECIES
from daoi.solvers.footprints import Footprints

log = logging.getLogger("daoi")

DRIEST, TRACE, HEAVY = 1e-7, 1e-12, 1e-3  # kg/kg
RAIN_POWER = (
    0.4  # a logarithm would multiply the rain that a spreading increment meets; q itself has no slope to follow
)


class Group:
    """Raises `UsageError` if its correlations or units do not allow the balance."""

    def __init__(
        self, members: Sequence[Innovations], state: Sequence[str], roles: Roles | None, settings: Settings
    ) -> None:
        # With the winds last and together, their rows of a matrix are one block.
        members = sorted(members, key=lambda found: found.forecast.key in ("u", "v", "u10", "v10"))
        self.found, self.settings = {found.forecast.key: found for found in members}, settings
        keys = tuple(key for key in self.found if key in state)
        layered = [f.forecast for key, f in self.found.items() if key in keys and isinstance(f.forecast, UpperAir)]
        if layered and len(layered) < len(keys):
            raise DataError(
                f"{listing(keys)} go together, but only {listing(f.key for f in layered)} on levels.\n"
                "Give them all on levels, or pick one level with --select."
            )
        self.is_complete = False
        self.by_height = any(forecast.by_height for forecast in layered)
        balance = settings.balance_of(roles.at_surface) if roles else Balance()
        variables = {key: self._with_transform(found, keys) for key, found in self.found.items()}
        self.errors = JointErrors(
            variables, keys, bool(layered), self._with_units(roles) if roles else Roles(), balance
        )
        if cause := self.errors.unsuitable():
            raise UsageError(cause)
        if transformed := [key for key in self.errors.roles.keys if variables[key].transform]:
            raise UsageError(f"{transformed[0]} has a transform, so it cannot be in balance.\nPass --balance none.")

    def _with_units(self, roles: Roles) -> Roles:
        stated = {key: self.found[key].forecast.units for key in roles.keys}
        typical = self.found[roles.mass].rows["value"].median() if roles.mass else math.nan
        return with_units(roles, stated, typical)

    def _with_transform(self, found: Innovations, keys: Sequence[str]) -> VariableErrors:
        """Precipitation always has one. Errors of q that must be fitted through other variables are relative ones."""
        errors, key = found.errors, found.forecast.key
        size = errors.total_sigma_b or errors.sigma_b
        per_si = units.factor("kg kg-1", found.forecast.units or "1")
        if key in keys and key in SPECIES:
            transform = errors.transform or Transform(RAIN_POWER, floor=TRACE * per_si, reference=HEAVY * per_si)
            if transform.power and size > 50 * HEAVY * per_si:
                raise UsageError(
                    f"{key}: a σb of {size:g} is far more than the air can hold.\n"
                    f"Give it in the field's own unit, as in --sigma-b {key}={HEAVY * per_si:g}."
                )
            return replace(errors, transform=transform)
        if key in keys and key in ("q", "sh2") and not (errors.transform or size > 0 or is_used(found.rows).any()):
            return replace(errors, transform=Transform(0, DRIEST * per_si))
        return errors

    def observers(self, state: JointState, chosen: dict[str, Mask]) -> list[Observer]:
        return [Observer(state, key, self.found[key].rows[mask]) for key, mask in chosen.items() if mask.any()]

    def used(self) -> dict[str, Mask]:
        return {key: is_used(found.rows) for key, found in self.found.items()}

    def sample(self, observers: Sequence[Observer], H: Footprints | None = None) -> JointSample:
        rows = pd.concat([observer.rows[["omb", "sigma_o", "type"]] for observer in observers])
        forecasts = [found.forecast for found in self.found.values()]
        return JointSample(
            H or Footprints.joined([observer.footprints(observer.first_step[1]) for observer in observers]),
            rows["omb"].to_numpy() if H else np.concatenate([observer.first_step[0] for observer in observers]),
            rows["sigma_o"].to_numpy(),
            rows["type"].to_numpy().astype(str),
            np.concatenate([self.found[observer.key].epochs_of(observer.rows) for observer in observers]),
            tuple(self.found),
            tuple(f.principal.key if isinstance(f, Indirect) else f.key for f in forecasts),
        )

    def _complete_without_reports(self) -> None:
        nowhere, none = Footprints(Points(np.empty((0, 3)), {KIND: np.empty(0)})), np.empty(0)
        with suppress(TooFew):
            self._take(*fit_jointly(self.errors, JointSample(nowhere, none, none, none, none, (), ()), self.by_height))

    def _fit(self, telling: JointSample, whole: JointSample, thorough: bool) -> None:
        """Reports of clear air are bounds, which a fit would take for exact values; but they may be all there is."""
        try:
            self._take(*fit_jointly(self.errors, telling if len(telling) else whole, self.by_height, thorough))
        except TooFew:
            if len(telling) == len(whole):
                raise
            self._take(*fit_jointly(self.errors, whole, self.by_height, thorough))

    def _take(self, errors: JointErrors, fitted: bool) -> None:
        self.errors, self.is_complete = errors, True
        for key, found in self.found.items():
            found.errors, found.fitted = errors.variables[key], fitted

    def screen(self, thorough: bool) -> None:
        """Complete the errors and make the checks. Unless `thorough`, too few reports get only a plain check."""
        used = self.used()
        forecasts = {key: found.forecast for key, found in self.found.items() if used[key].any()}
        checked = [key for key, own in forecasts.items() if not isinstance(own, Indirect) or own.operator.is_checked]
        if not (thorough or checked):
            return
        if not (observers := self.observers(JointState(self.found, self.errors), used)):
            return self._complete_without_reports()
        sample = self.sample(observers)
        try:
            self._fit(sample[~np.concatenate([observer.is_clear for observer in observers])], sample, thorough)
        except TooFew:
            if thorough:
                raise
            far, buddy = np.zeros((2, len(sample)), bool)
            for own in map(sample.of, sample.names):
                far[own] = far_from_their_band(sample.d[own], sample.levels[own])
        else:
            if self.settings.qc != "full":
                return
            (far, buddy), some = np.zeros((2, len(sample)), bool), sample.of(*checked)
            if checked:
                part = sample[some]
                far[some], buddy[some] = judged(part.system(self.errors), part.d, part.epoch, unknown_mean=False)
        for key, found in ((key, self.found[key]) for key in checked):
            for status, failing in ((Status.BACKGROUND, far), (Status.BUDDY, buddy)):
                mask = used[key].copy()
                mask[used[key]] = failing[sample.of(key)]
                reject(found.rows, mask, status)
            warn_of_rejections(found, used[key])
