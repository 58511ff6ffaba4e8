"""An error model from the innovations in stored tables, by the same fit that an analysis uses."""

import logging
from collections.abc import Hashable, Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.cached import cached_property
from daoi.covariates.network import Network
from daoi.covariates.sites import sites_of
from daoi.covariates.terrain import HEIGHT_TRAITS, traits_of_table
from daoi.diagnostics.covariogram import Covariogram, covariogram, hollingsworth_lonnberg
from daoi.diagnostics.records import EPOCH, TABLE, unit_of
from daoi.faults import DataError, TooFew, UsageError, listing
from daoi.fitting.blocks import enough_of
from daoi.fitting.fit import fit
from daoi.grids.levels import Vertically, level_of_depth
from daoi.model.balance import Balance, Roles
from daoi.model.expectations import typical_error
from daoi.model.families import ON_LEVELS, in_balance, with_units
from daoi.model.given import GivenErrors
from daoi.model.group import GroupErrors, observed
from daoi.model.points import ELEVATION, HOURS, KIND, LEVEL, Points, weight_of
from daoi.model.predictors import BACKGROUND, HEIGHT, MEAN, TRENDS, predictor_of
from daoi.model.variable import VariableErrors
from daoi.observations.sources import stations
from daoi.observations.table import DEPTH, SUPEROB, Status, is_in_profiles
from daoi.qc.group_checks import contradicted
from daoi.reports.anchors import bias_labels, bias_of
from daoi.reports.sample import Sample
from daoi.solvers.footprints import Footprints

log = logging.getLogger("daoi")


def _rows_to_fit(rows: pd.DataFrame) -> pd.DataFrame:
    """Reports that the background or buddy check rejected are judged again, as another model judged them."""
    rows = rows[rows["status"].isin([Status.USED, Status.BACKGROUND, Status.BUDDY]) & rows["omb"].notna()]
    return rows[rows["type"] != SUPEROB] if (rows["type"] != SUPEROB).mean() > 0.5 else rows


def _points(name: str, rows: pd.DataFrame, errors: GroupErrors) -> Points:
    """With all the traits that a table can give."""
    sites = sites_of(rows)
    traits = {KIND: np.full(len(rows), float(errors.state.index(name))), weight_of(observed(name)): np.ones(len(rows))}
    transform = errors.variables[name].transform if "background" in rows else None
    traits[weight_of(name)] = (
        transform.slope(rows["background"].to_numpy(), np.zeros(len(rows))) if transform else np.ones(len(rows))
    )
    seconds = (rows["time"] - rows["time"].min()).dt.total_seconds()
    traits[HOURS] = seconds.fillna(seconds.groupby(rows[EPOCH]).transform("median")).fillna(0).to_numpy() / 3600
    if errors.vertically:
        traits[LEVEL] = level_of_depth(rows[DEPTH].to_numpy(float)) if errors.is_layered else sites.nominal_level
    is_needed = errors.R_correlated.traits.union(*map(errors.traits_of, errors.state)) & HEIGHT_TRAITS
    if is_needed or (not errors.on_levels and name not in vocabulary.ALOFT and rows["elevation"].notna().any()):
        traits |= traits_of_table(rows, HEIGHT_TRAITS)
    if not (errors.vertically or name in errors.roles.keys or transform) and len(rows):
        xb = rows["background"].to_numpy() if "background" in rows else np.zeros(len(rows))
        has_forecast = "background" not in rows or (rows.groupby(EPOCH)["background"].nunique() > 1).any()
        network = Network(sites.xyz, has_background=True)
        trends = (
            values.clip(*seen) for seen, values in zip(network.seen_trends, network.trends(sites.xyz), strict=True)
        )
        columns = {MEAN: np.ones(len(rows)), **dict(zip(TRENDS, trends, strict=True))}
        columns |= {BACKGROUND: xb - np.median(xb)} if has_forecast else {}
        columns |= {HEIGHT: (traits[ELEVATION] - np.median(traits[ELEVATION])) / 1000} if ELEVATION in traits else {}
        traits |= {predictor_of(name, column): values for column, values in columns.items()}
    return Points(sites.xyz, traits)


def _sample(tables: Mapping[str, pd.DataFrame], errors: GroupErrors) -> Sample:
    needed = errors.R_correlated.traits.union(*map(errors.traits_of, errors.state))
    if any(model.reports_transform for model in errors.variables.values()):
        needed = needed | {"transformed reports"}
    if lacking := needed - HEIGHT_TRAITS - {HOURS, LEVEL}:
        raise DataError(
            f"{listing(tables)}: a table does not hold {listing(lacking)}.\n"
            "Fit this model with `daoi analyse --save-errors`."
        )
    table = pd.concat(tables.values(), ignore_index=True)
    is_one_level = not errors.on_levels and errors.state[0] in vocabulary.ALOFT  # each pressure is then by itself
    # A time scale says how a table's hours are related. Without one, each hour is independent of the others.
    together = (
        TABLE if all(model.time_scale_h or model.has_time_range for model in errors.variables.values()) else EPOCH
    )
    epoch = table.groupby([together, "pressure"] if is_one_level else [together], dropna=False).ngroup()
    stated = (
        table["sigma_o"].mask(table["sigma_o_source"] == "model") if "sigma_o_source" in table else table["sigma_o"]
    )
    return Sample(
        Footprints(Points.joined([_points(name, rows, errors) for name, rows in tables.items()])),
        table["omb"].to_numpy(),
        stated.to_numpy(),
        table["type"].to_numpy(),
        epoch.to_numpy(),
        is_bound=np.zeros(len(table), bool),
        is_censored=np.zeros(len(table), bool),
        station=stations(table),
        names=errors.state,
        principals=errors.state,
        typical={name: typical_error(name, unit_of(rows)) for name, rows in tables.items()},
    )


@dataclass(frozen=True)
class Pooled:
    """The rows of a group of variables, from any number of times."""

    tables: Mapping[str, pd.DataFrame]
    given: GivenErrors
    roles: Roles = Roles()  # noqa: RUF009
    on_levels: bool = False
    anchors: Sequence[str] = ()  # with these types as such, the others have biases

    @cached_property
    def vertically(self) -> Vertically | None:
        tables = self.tables.values()
        if self.on_levels:
            return Vertically.HEIGHT if all(rows["pressure"].isna().all() for rows in tables) else Vertically.PRESSURE
        is_in_water = all(is_in_profiles(_rows_to_fit(rows)) for rows in tables)
        return Vertically.DEPTH if is_in_water else None

    @cached_property
    def _errors(self) -> GroupErrors:
        units = {name: unit_of(rows) for name, rows in self.tables.items()}
        models = {name: self.given.of(name, name, unit) for name, unit in units.items()}
        mass = self.tables.get(self.roles.mass or "")
        errors = GroupErrors(
            models if self.vertically else {name: model.at_level(0) for name, model in models.items()},
            tuple(models),
            self.on_levels,
            with_units(self.roles, units, mass["value"].median() if mass is not None and "value" in mass else np.nan),
            self.given.balance_at(self.roles.at_surface) if self.roles.keys else Balance(),
            vertically=self.vertically,
        )
        errors.check_correlations()
        return errors

    @cached_property
    def sample(self) -> Sample:
        tables = {name: _rows_to_fit(rows) for name, rows in self.tables.items()}
        if not any(map(len, tables.values())):
            raise DataError(
                f"{listing(tables)}: no row is usable, so the errors cannot be fitted.\n"
                "Pick other variables with --var."
            )
        sample = _sample(tables, self._errors)
        if not self.anchors:
            return sample
        ((name, rows),) = tables.items()
        labels = bias_labels(rows["type"], self.anchors, np.ones(len(rows), bool))
        biases = {bias_of(name, label): 1.0 * (labels == label) for label in sorted(set(labels) - {None})}
        return replace(sample.with_points(lambda points: points.with_traits(biases)), biases=tuple(biases))

    @cached_property
    def fitted(self) -> GroupErrors:
        return fit(self._errors, self.sample)[0]

    # The rest is for a group of one.

    @property
    def likelihood(self) -> VariableErrors:
        (model,) = self.fitted.variables.values()
        return model

    @cached_property
    def binned(self) -> Covariogram:
        sample = enough_of(self.sample)
        return covariogram(sample[~contradicted(sample, self.fitted)[0]])

    @cached_property
    def hollingsworth_lonnberg(self) -> VariableErrors:
        (given,) = self._errors.variables.values()
        return hollingsworth_lonnberg(self.binned, given)


def _level_of(name: str, rows: pd.DataFrame) -> Hashable:
    """ON_LEVELS if reports that one analysis would use together are at several."""
    levels = pd.Series(sites_of(rows).nominal_level.round(2), rows.index)
    is_aloft = name in vocabulary.ALOFT or (not vocabulary.is_surface(name) and rows["pressure"].notna().any())
    if is_aloft and levels.notna().all() and (levels.groupby(rows[EPOCH]).nunique() > 1).any():
        return ON_LEVELS
    return tuple(sorted(rows["pressure"].dropna().unique())) if is_aloft else None


def fitted_together(tables: Mapping[str, pd.DataFrame], given: GivenErrors) -> list[GroupErrors]:
    """Fit the variables that have levels or are in balance. A group that fails is left out, with a warning."""
    usable = {name: rows for name, table in tables.items() if len(rows := _rows_to_fit(table))}
    levels = {name: _level_of(name, rows) for name, rows in usable.items()}
    groups = [(roles, roles.keys) for roles in in_balance(usable, levels.__getitem__, given)]
    tied = {name for _, names in groups for name in names}
    groups += [(Roles(), [name]) for name, level in levels.items() if level == ON_LEVELS and name not in tied]
    fitted = []
    for roles, names in groups:
        try:
            fitted.append(
                Pooled({name: usable[name] for name in names}, given, roles, levels[names[0]] == ON_LEVELS).fitted
            )
        except (TooFew, UsageError) as cause:
            if roles.keys and given.balance_kind:
                raise
            log.warning(f"{str(cause).splitlines()[0]}\n{', '.join(names)}: fitted with no balance or vertical scale.")
    return fitted
