"""`daoi.diagnose`. Fitting and plotting import their libraries when asked for, as the statistics need neither."""

import json
import logging
import math
import os
from collections.abc import Mapping, Sequence
from contextlib import suppress
from functools import partial
from itertools import chain
from typing import TYPE_CHECKING, Any, Literal, Unpack

import pandas as pd

from daoi import quantities, vocabulary
from daoi.api import inputs
from daoi.api.option import File, check_keywords, declared
from daoi.api.options import DiagnosisOptions, ErrorOptions, Gridded, Tables
from daoi.api.settings import filled, read
from daoi.cached import cached_property
from daoi.diagnostics import changes, records, scores, summary, tables
from daoi.diagnostics.impact import impacts
from daoi.diagnostics.records import TABLE
from daoi.diagnostics.stations import worst_stations
from daoi.diagnostics.verdict import of_comparison, verdict
from daoi.faults import DataError, UsageError, listing
from daoi.io import scratch
from daoi.io.formats import table_writer
from daoi.io.outputs import Outputs, check_outputs
from daoi.linalg.parallel import threads
from daoi.observations.table import CHANNEL, origin_of
from daoi.thresholds import in_units_of

if TYPE_CHECKING:
    from daoi.background.layers import Layer
    from daoi.diagnostics.pooled import Pooled
    from daoi.diagnostics.report.charts import Chart
    from daoi.diagnostics.report.scene import Scene
    from daoi.model.error_model import ErrorModel
    from daoi.model.given import GivenErrors

log = logging.getLogger("daoi")

OVERLAP = 0.1  # the share of rows that files may have in common with no warning, as successive runs' windows overlap


def _without_nan(value: Any) -> Any:
    if isinstance(value, dict):
        return {key: _without_nan(item) for key, item in value.items()}
    if isinstance(value, list):
        return [_without_nan(item) for item in value]
    return None if isinstance(value, float) and not math.isfinite(value) else value


class Diagnosis:
    """What `daoi.diagnose` returns. All but `groups` and `breakdowns` are by variable.

    In a comparison the groups are by experiment too, the verdicts are the comparison's, and the rest is the first's.
    """

    def __init__(
        self, table: pd.DataFrame, by: Sequence[str], names: Sequence[str], options: Mapping[str, Any]
    ) -> None:
        self.by = [name for name in by if name != "variable"]
        self._names = names
        self._sources = listing(names)
        self._options = options
        self.comparison: dict[str, dict[str, Any]] = {}
        if options.get("compare"):
            from daoi.diagnostics.comparison import compared

            self.comparison = compared(table, names)
            self.by = ["experiment", *self.by]
            table = table[table["variable"].isin(self.comparison)].assign(
                experiment=pd.Series(pd.Categorical.from_codes(table[TABLE], names), table.index)
            )
        elif len(names) > 1 and (shared := records.shared_between_tables(table)) > OVERLAP * len(table):
            log.warning(
                f"{shared:,} values are in more than one of the files, and count as often.\nTo set the files side by "
                "side, pass --compare." + " GSI's file of O−A needs _anl in its name." * records.is_foreign(table)
            )
        self.groups = summary.groups(table, self.by)
        self._experiments = table if self.comparison else None
        self._table = table[table[TABLE] == 0] if self.comparison else table
        self.breakdowns = summary.breakdowns(table) if records.is_foreign(table) and not self.by else {}
        self.rows = {str(variable): rows for variable, rows in self._table.groupby("variable")}
        self.totals = {variable: summary.statistics(rows) for variable, rows in self.rows.items()}
        self.verdicts = {variable: verdict(totals, self.rows[variable]) for variable, totals in self.totals.items()}
        self.changes = {variable: changes.changes(rows) for variable, rows in self.rows.items()}
        for variable, found in self.changes.items():
            self.verdicts[variable] += changes.in_words(found, self.totals[variable]["units"])
        self.verdicts |= {variable: of_comparison(result) for variable, result in self.comparison.items()}
        self.worst_stations = {variable: worst_stations(rows) for variable, rows in self.rows.items()}
        self.impact = {variable: impacts(rows) for variable, rows in self.rows.items()}
        asked = declared(DiagnosisOptions)["threshold"].value("threshold", options.get("threshold"))
        if asked.values and not {"value", "background"} <= set(table.columns):
            raise DataError(f"{self._sources} lacks value or background, which --threshold needs.\nKeep those columns.")
        asked = in_units_of(asked, {name: records.as_target(name, rows) for name, rows in self.rows.items()})
        self.thresholds = {
            name: [scores.exceedance(rows, threshold) for threshold in asked.of(name, name) or ()]
            for name, rows in self.rows.items()
        }
        self._fits: dict[str, Pooled] = {}

    def __repr__(self) -> str:
        return "\n".join(f"{name}: {line}" for name, lines in self.verdicts.items() for line in lines)

    def to_json(self) -> str:
        parts = ("groups", "breakdowns", "verdicts", "worst_stations", "changes", "impact", "thresholds", "comparison")
        return json.dumps(_without_nan({name: getattr(self, name) for name in parts}), indent=2)

    def text_tables(self, variable: str) -> list[tables.TextTable]:
        groups = [group for group in self.groups if group["variable"] == variable]
        is_skewed = records.is_skewed(self.rows[variable])
        if variable in self.comparison:
            made = [tables.of_comparison(self.comparison[variable]), tables.of_groups(groups, self.by, is_skewed)]
        else:
            made = tables.tables(self.totals[variable], groups, self.by, self.worst_stations[variable], is_skewed)
            for name, listed in self.breakdowns.items():
                if own := [group for group in listed if group["variable"] == variable]:
                    made.insert(
                        len(made) - bool(self.worst_stations[variable]),
                        tables.of_groups(own, ["type", name] if name == CHANNEL else [name], is_skewed),
                    )
            made += tables.of_impact(self.impact[variable])
        for figures in self.thresholds[variable]:
            made += [
                tables.of_threshold(figures, self._first),
                *([tables.of_reliability(figures, self._first)] if "reliability" in figures else []),
            ]
        return made

    @cached_property
    def _given(self) -> "GivenErrors":
        from daoi.model.given import GivenErrors

        given = filled(GivenErrors, read(ErrorOptions, self._options))
        given.check_names({name: name for name in self.rows})
        return given

    def _alone(self, variable: str) -> "Pooled":
        """One variable, as if on one level."""
        from daoi.diagnostics.pooled import Pooled

        return self._fits.setdefault(variable, Pooled({variable: self.rows[variable]}, self._given))

    def fit(self, method: Literal["likelihood", "hollingsworth-lonnberg"] = "likelihood") -> "ErrorModel":
        """The error model that the innovations of all the tables support."""
        from daoi.diagnostics.pooled import fitted_together
        from daoi.model.error_model import ErrorModel
        from daoi.model.families import with_balances

        quantities.one_of(method, "--fit-method", declared(DiagnosisOptions)["fit_method"].choices)
        names = [name for name, rows in self.rows.items() if rows["omb"].notna().any()]
        if not names:
            raise DataError(
                f"{self._sources}: no row has an innovation, so there is nothing to fit.\nCheck their statuses."
            )
        for name in (name for name in names if records.is_skewed(self.rows[name])):
            log.warning(
                f"{name}: these errors are fitted in the table's own unit, and an analysis fits better ones on a scale "
                "of its own.\nFor those, run `daoi analyse --save-errors`."
            )
        with threads():
            rows = {name: self.rows[name] for name in names}
            groups = fitted_together(rows, self._given) if method == "likelihood" else []
            fits = {name: model for group in groups for name, model in group.variables.items()}
            for name in (name for name in names if name not in fits):
                fits[name] = (
                    self._alone(name).likelihood if method == "likelihood" else self._alone(name).hollingsworth_lonnberg
                )
        model = ErrorModel({name: fits[name] for name in names}, {name: self.totals[name]["units"] for name in names})
        return with_balances(model, groups)

    def fit_bias(self) -> pd.DataFrame:
        """The table that the `bias` option takes: by type if the diagnosis is by type, else by station."""
        from daoi.diagnostics.biases import fit_biases

        anchor = declared(DiagnosisOptions)["anchor"].value("anchor", self._options.get("anchor"))
        with threads():
            return fit_biases(self._table, "type" if "type" in self.by else "station", anchor)

    @property
    def _first(self) -> str:
        """In a comparison, the experiment that the others are judged against."""
        return self._names[0] if self.comparison else ""

    def _mapped(self, layers: "Sequence[Layer]") -> "tuple[Diagnosis, str]":
        """The diagnosis that the analysis belongs to. In a comparison that is one experiment's, with its name."""
        from daoi.diagnostics.report.same_run import check_analysis

        if self._experiments is not None and layers:
            for number, name in enumerate(self._names):
                table = self._experiments[self._experiments[TABLE] == number]
                own = Diagnosis(table, [], [name], {**self._options, "compare": False})
                with suppress(DataError):
                    check_analysis(own.rows, layers)
                    return own, name
        check_analysis(self.rows, layers)
        return self, self._first

    def _scenes(self, layers: "Sequence[Layer]") -> "list[Scene]":
        from daoi.diagnostics.report.scene import scenes

        return scenes(self.rows, layers, with_unreported=not self._options.get("var"))

    def _charts(self, scene: "Scene") -> "dict[str, list[Chart]]":
        """By the part of the page that they go in."""
        from daoi.diagnostics.report import charts

        trust = [*charts.reliability(self.thresholds[scene.name], scene.units), *charts.histogram(scene)]
        if trust and not (scene.vertical or records.is_skewed(scene.rows)):
            try:
                with threads():
                    trust.append(charts.covariance(self._alone(scene.name), scene.units))
            except DataError as cause:
                log.info(f"no covariance is plotted for {str(cause).splitlines()[0]}")
        return {"faults": charts.of_time_and_level(scene), "trust": trust}

    def to_png(self, analysis: "Gridded | None" = None) -> bytes:
        """The maps and the charts on one sheet. With `analysis`, its fields are mapped too."""
        from daoi.diagnostics.report.picture import png

        layers = inputs.layers(analysis, "the analysis")
        mapped, owner = self._mapped(layers)
        scenes = mapped._scenes(layers)
        charts = {x.name: [*chain(*mapped._charts(x).values())] for x in scenes if x.name in self.rows}
        return png(scenes, charts, owner)

    def to_html(self, analysis: "Gridded | None" = None) -> str:
        """A page of a map, verdicts, charts and stations. With `analysis`, its fields are mapped too."""
        from daoi.diagnostics.report.page import Section, page
        from daoi.diagnostics.report.words import in_words

        layers = inputs.layers(analysis, "the analysis")
        mapped, owner = self._mapped(layers)
        scenes = mapped._scenes(layers)
        sections = {
            name: Section(
                tables.counts(self.totals[name]) + f", in {self._first}" * bool(self._first),
                self.verdicts[name],
                in_words(name, mapped.rows[name], mapped.totals[name], layers),
                self.text_tables(name),
                mapped._charts(scene),
            )
            for scene in scenes
            if (name := scene.name) in self.rows
        }
        return page(self._sources, scenes, sections, owner)


def _write(diagnosis: Diagnosis, names: Mapping[str, str], options: DiagnosisOptions) -> None:
    analysis = inputs.layers(options["analysis"], "the analysis") if options.get("analysis") is not None else None
    with Outputs() as outputs:
        if name := names.get("fit"):
            from daoi.io.error_file import write_errors
            from daoi.model.description import describe

            model = diagnosis.fit(options.get("fit_method") or "likelihood")
            for variable, errors in model.variables.items():
                log.info(f"{variable}: fitted errors: {describe(errors, model.units[variable])}")
            outputs.write(name, partial(write_errors, model, name))
        if name := names.get("fit_bias"):
            outputs.write(name, partial(table_writer(name, "--fit-bias"), diagnosis.fit_bias()))
        if name := names.get("report"):
            outputs.write(name, lambda path: path.write_text(diagnosis.to_html(analysis), "utf-8", "replace"))
        if name := names.get("plot"):
            outputs.write(name, lambda path: path.write_bytes(diagnosis.to_png(analysis)))


def _only(table: pd.DataFrame, names: Sequence[str], sources: str) -> pd.DataFrame:
    present = set(table["variable"])
    wanted = [name if name in present else vocabulary.name_for(name) or name for name in names]
    if absent := [name for name in wanted if name not in present]:
        raise DataError(f"{sources} has no rows of {listing(absent)}.\nIt has: {listing(sorted(present))}.")
    return table[table["variable"].isin(wanted)] if wanted else table


@scratch.closing_files()
def diagnose(table: Tables, **options: Unpack[DiagnosisOptions]) -> Diagnosis:
    """Statistics of tables from `innovations` or of feedback from `analyse`, given as paths or DataFrames.

    `by` names columns, "level", "hour", "day" or "month".
    Error options hold parts of the model fixed in `Diagnosis.fit`.
    """
    check_keywords(DiagnosisOptions, options)
    declarations = declared(DiagnosisOptions)
    given: Mapping[str, Any] = options
    names = {name: os.fspath(path) for name, path in given.items() if path and declarations[name].file == File.OUTPUT}
    if options.get("analysis") is not None and not {"report", "plot"} & set(names):
        raise UsageError("--analysis is mapped in a report or a plot.\nPass --report FILE.html or --plot FILE.png too.")
    if not names.get("plot", "-").lower().endswith((".png", "-")):
        raise UsageError(f"--plot {names['plot']}: the picture is a PNG.\nEnd its name with .png.")
    check_outputs(names.values(), inputs.paths_in([table]) + inputs.files_of(File.INPUT, declarations, options))

    if options.get("errors") is not None and os.path.isfile(str(options["errors"])):
        check_outputs(names.values(), inputs.files_named_by([read(ErrorOptions, options)["errors"]]))
    frames = inputs.tables(table, "the table")
    if not frames:
        raise UsageError("there is no table to diagnose.\nGive the result of `innovations`, or an analysis's feedback.")
    sources = [origin_of(frame).name for frame in frames]
    if options.get("compare"):
        if len(frames) < 2 <= len(inputs.paths_in([table])):
            raise UsageError("--compare: these files are the O−B and the O−A of one run.\nLeave out --compare.")
        if len(frames) < 2 or {"fit", "fit_bias"} & set(names):
            raise UsageError("--compare takes two tables or more, and fits nothing.\nRun it as --compare A.csv B.csv.")
        sources = [f"{name} {k}" if sources.count(name) > 1 else name for k, name in enumerate(sources, 1)]
    by, variables = (declarations[name].value(name, given.get(name)) for name in ("by", "var"))
    diagnosis = Diagnosis(_only(records.pooled(frames), variables, listing(sources)), by, sources, options)
    _write(diagnosis, names, options)
    return diagnosis
