"""Joint error models from stored tables: of variables that have levels there, or that are in balance."""

import logging
from collections.abc import Mapping

import numpy as np
import pandas as pd

from daoi import vocabulary
from daoi.analysis import roles
from daoi.analysis.options import Settings
from daoi.analysis.places import sites_of
from daoi.diagnostics.joint_fit import fit_jointly
from daoi.diagnostics.pooled_fit import stated_sigma_o, to_fit
from daoi.diagnostics.records import EPOCH, unit_of
from daoi.diagnostics.scoring import JointSample
from daoi.errors.balance import Balance, Roles
from daoi.errors.group import JointErrors, observed
from daoi.errors.points import KIND, LEVEL, Points, weight_of
from daoi.errors.terrain import HEIGHT_TRAITS, traits_of_table
from daoi.faults import TooFew, UsageError
from daoi.solvers.footprints import Footprints

log = logging.getLogger("daoi")


def _level(name: str, rows: pd.DataFrame) -> object:
    """ON_LEVELS if reports that one analysis would use together are at several."""
    levels = pd.Series(sites_of(rows).nominal_level.round(2), rows.index)
    is_aloft = name in vocabulary.ALOFT or (not vocabulary.is_surface(name) and rows["pressure"].notna().any())
    if is_aloft and levels.notna().all() and (levels.groupby(rows[EPOCH]).nunique() > 1).any():
        return roles.ON_LEVELS
    return tuple(sorted(rows["pressure"].dropna().unique())) if is_aloft else None


def _fitted(rows: Mapping[str, pd.DataFrame], family: Roles, on_levels: bool, settings: Settings) -> JointErrors:
    stated = {name: unit_of(own) for name, own in rows.items()}
    variables = {name: settings.errors_of(name, name, unit) for name, unit in stated.items()}
    variables = variables if on_levels else {name: model.at_level(0) for name, model in variables.items()}
    typical = rows[family.mass]["value"].median() if family.mass and "value" in rows[family.mass] else np.nan
    family = roles.with_units(family, stated, typical)
    balance = settings.balance_of(family.at_surface) if family.keys else Balance()
    given, table = JointErrors(variables, tuple(rows), on_levels, family, balance), pd.concat(rows.values())
    if cause := given.unsuitable():
        raise UsageError(cause)
    if not given.B.traits <= HEIGHT_TRAITS:
        raise UsageError("a table does not hold all that this model needs.\nFit it with `daoi analyse --save-errors`.")
    sites, kind = sites_of(table), np.repeat(np.arange(len(rows)), list(map(len, rows.values())))
    traits = {KIND: 1.0 * kind, LEVEL: sites.nominal_level if on_levels else np.zeros(len(kind))}
    for number, name in enumerate(rows):
        traits[weight_of(name)] = traits[weight_of(observed(name))] = 1.0 * (kind == number)
    sample = JointSample(
        Footprints(Points(sites.xyz, traits | traits_of_table(table, HEIGHT_TRAITS if not on_levels else set()))),
        table["omb"].to_numpy(),
        np.concatenate([stated_sigma_o(own) for own in rows.values()]),
        table["type"].to_numpy().astype(str),
        table[EPOCH].to_numpy(),
        tuple(rows),
        tuple(rows),
    )
    return fit_jointly(given, sample, by_height=bool(table["pressure"].isna().all()))[0]


def joint_models(tables: Mapping[str, pd.DataFrame], settings: Settings) -> list[JointErrors]:
    """The other variables are fitted each by itself, as are those on one level whose balance fails unasked."""
    rows = {name: own for name, table in tables.items() if len(own := to_fit(table))}
    levels = {name: _level(name, own) for name, own in rows.items()}
    families = roles.families(rows, levels.__getitem__, settings, by_default=True)
    tied = {key for family in families for key in family.keys}
    groups = [(family, family.keys) for family in families]
    groups += [(Roles(), [name]) for name, level in levels.items() if level == roles.ON_LEVELS and name not in tied]
    found = []
    for family, names in groups:
        on_levels = levels[names[0]] == roles.ON_LEVELS
        try:
            found.append(_fitted({name: rows[name] for name in names}, family, on_levels, settings))
        except (TooFew, UsageError) as cause:
            if family.keys and settings.balance_kind:
                raise
            log.warning(f"{str(cause).splitlines()[0]}\n{', '.join(names)}: fitted with no balance or vertical scale.")
    return found
