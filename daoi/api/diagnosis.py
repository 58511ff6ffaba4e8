"""`daoi.diagnose`. Fitting and plotting import their libraries when asked for, as the statistics need neither."""

import json
import math
from collections.abc import Sequence
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from daoi import __version__, vocabulary
from daoi.diagnostics import records, summary, tables
from daoi.diagnostics.stations import worst_stations
from daoi.diagnostics.verdict import verdict
from daoi.faults import DataError, listing
from daoi.linalg.parallel import threads
from daoi.observations.table import origin_of

if TYPE_CHECKING:
    from daoi.analysis.error_model import ErrorModel
    from daoi.analysis.options import ErrorOptions, Gridded, Settings
    from daoi.diagnostics.pooled_fit import PooledFit
    from daoi.diagnostics.report.panels import Panel


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Diagnosis:
    """What `daoi.diagnose` returns. `totals`, `verdicts` and `worst_stations` are by variable."""

    def __init__(self, table: pd.DataFrame, by: Sequence[str], sources: str, errors: "ErrorOptions") -> None:
        self.by = [name for name in by if name != "variable"]
        self._table = table
        self._sources = sources
        self._errors = errors
        self.rows = {str(variable): rows for variable, rows in table.groupby("variable")}
        self.groups = summary.groups(table, self.by)
        self.totals = {variable: summary.statistics(rows) for variable, rows in self.rows.items()}
        self.verdicts = {variable: verdict(found, self.rows[variable]) for variable, found in self.totals.items()}
        self.worst_stations = {variable: worst_stations(rows) for variable, rows in self.rows.items()}
        self._fits: dict[str, PooledFit] = {}

    def to_json(self) -> str:
        content = {"groups": self.groups, "verdicts": self.verdicts, "worst_stations": self.worst_stations}
        return json.dumps(_without_nan(content), indent=2)

    def text_tables(self, variable: str) -> list[tables.TextTable]:
        groups = [group for group in self.groups if group["variable"] == variable]
        return tables.tables(self.totals[variable], groups, self.by, self.worst_stations[variable])

    def _settings(self) -> "Settings":
        from daoi.analysis.options import Settings

        settings = Settings({**self._errors})
        settings.check_names({name: name for name in self.rows})
        return settings

    def _fit(self, variable: str) -> "PooledFit":
        from daoi.diagnostics.pooled_fit import PooledFit

        if variable not in self._fits:
            given = self._settings().errors_of(variable, variable, self.totals[variable]["units"]).at_level(0)
            self._fits[variable] = PooledFit(variable, self.rows[variable], given)
        return self._fits[variable]

    def fit(self, method: Literal["likelihood", "hollingsworth-lonnberg"] = "likelihood") -> "ErrorModel":
        """The error model that the innovations of all the tables support."""
        from daoi.analysis.error_model import ErrorModel
        from daoi.analysis.pooled import joint_models
        from daoi.analysis.roles import with_balances

        names = [name for name, rows in self.rows.items() if rows["omb"].notna().any()]
        if not names:
            raise DataError(
                f"{self._sources}: no row has an innovation, so there is nothing to fit.\nCheck their statuses."
            )
        with threads():
            rows = {name: self.rows[name] for name in names}
            groups = joint_models(rows, self._settings()) if method == "likelihood" else []
            fits = {name: model for group in groups for name, model in group.variables.items()}
            for name in (name for name in names if name not in fits):
                fits[name] = (
                    self._fit(name).likelihood if method == "likelihood" else self._fit(name).hollingsworth_lonnberg
                )
        model = ErrorModel({name: fits[name] for name in names}, {name: self.totals[name]["units"] for name in names})
        return with_balances(model, groups)

    def fit_bias(self) -> pd.DataFrame:
        """The table that the `bias` option takes: by type if the diagnosis is by type, else by station."""
        from daoi.diagnostics.biases import fit_biases

        return fit_biases(self._table, "type" if "type" in self.by else "station")

    def _panels(self, analysis: "Gridded | None") -> "dict[str, list[Panel]]":
        from daoi.analysis.options import as_layers
        from daoi.diagnostics.report.panels import panels

        layers = as_layers(analysis, "the analysis")
        with threads():
            return {name: panels(name, rows, self._fit(name), layers) for name, rows in self.rows.items()}

    def to_png(self, analysis: "Gridded | None" = None) -> bytes:
        """All the figures on one sheet. With `analysis`, its increment and error are mapped too."""
        from daoi.diagnostics.report.panels import png

        return png([(f"{name}: ", panel) for name, own in self._panels(analysis).items() for panel in own], columns=2)

    def to_html(self, analysis: "Gridded | None" = None) -> str:
        """A self-contained page of the statistics and the figures."""
        from daoi.diagnostics.report.page import page, section

        sections = []
        for name, own in self._panels(analysis).items():
            found = self.totals[name]
            model = self._fit(name).likelihood.describe(found["units"]) if own and own[-1].shows_model else ""
            sections.append(
                section(name, tables.counts(found), self.verdicts[name], self.text_tables(name), model, own)
            )
        return page(self._sources, sections, __version__)


def diagnose(
    table: pd.DataFrame | Sequence[pd.DataFrame],
    *,
    by: str | Sequence[str] = (),
    var: str | Sequence[str] = (),
    **errors: Unpack["ErrorOptions"],
) -> Diagnosis:
    """Statistics of tables from `innovations` or of feedback from `analyse`.

    `by` names columns, "level" or "hour". Error options hold parts of the model fixed in `Diagnosis.fit`.
    """
    frames = [table] if isinstance(table, pd.DataFrame) else list(table)
    pooled, sources = records.pooled(frames), listing(origin_of(frame).name for frame in frames)
    present = set(pooled["variable"])
    wanted = [
        name if name in present else vocabulary.name_for(name) or name
        for name in ([var] if isinstance(var, str) else var)
    ]
    if absent := [name for name in wanted if name not in present]:
        raise DataError(f"{sources} has no rows of {listing(absent)}.\nIt has: {listing(sorted(present))}.")
    chosen = pooled[pooled["variable"].isin(wanted)] if wanted else pooled
    return Diagnosis(chosen, [by] if isinstance(by, str) else by, sources, errors)
