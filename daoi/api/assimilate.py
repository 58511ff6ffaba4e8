"""`daoi.analyse`."""

import os
from collections.abc import Mapping, Sequence
from contextlib import ExitStack
from dataclasses import replace
from functools import partial
from typing import Any, Unpack

import pandas as pd

from daoi import limits
from daoi.analysis import analyse as analysis_steps
from daoi.analysis import single_obs
from daoi.analysis.request import Request
from daoi.analysis.settings import Settings
from daoi.api import inputs
from daoi.api.opening import background_layers, background_of, read_options, threads_for
from daoi.api.option import check_keywords
from daoi.api.options import AnalysisOptions, Gridded, Tables
from daoi.api.settings import filled
from daoi.background.field import Field
from daoi.background.layers import Layer
from daoi.background.options import Choice
from daoi.faults import UsageError
from daoi.io import formats, scratch
from daoi.io.analysis_writer import AnalysisFiles
from daoi.io.outputs import Outputs
from daoi.model.parameters import OF_BALANCE
from daoi.output.result import Analysis
from daoi.output.target_ground import heights_among, land_among
from daoi.output.targets import on_each_level, other_grid, points_table
from daoi.output.uncertainty import Uncertainty


def _with_implied(options: Mapping[str, Any], has_background: bool) -> dict[str, Any]:
    """With what some options imply for others."""
    given = {name: value for name, value in options.items() if value is not None}
    if given.get("solver") == "cressman" and not any(parameter.key in given for parameter in OF_BALANCE):
        given.setdefault("balance", "none")
    if given.get("single_obs"):
        given["qc"] = "none"
        if not has_background and given.get("mean", {}) == {}:
            given["mean"] = 0.0
    return given


def _request(
    values: Mapping[str, Any], grid: Field | None, settings: Settings, has_background: bool, with_variance: bool
) -> Request:
    at = values["at"]
    if at is not None and grid:
        raise UsageError("--at and --grid both say where the analysis is wanted.\nGive one.")
    if not has_background and at is None and not grid:
        raise UsageError(
            "there is no background, and so no grid.\nPass -b FILE, or --grid W/E/S/N/STEP, or --at POINTS.csv."
        )
    if values["levels"] and at is None and not grid:
        raise UsageError("--levels are those of --grid or --at, and a background keeps its own.\nLeave it out.")
    if has_background and values["mean"].values:
        raise UsageError(
            "--mean stands in for a background, and there is one.\nLeave it out, or see --background-bias."
        )
    if values["covariance"] and (at is None or not settings.method.is_global or not with_variance):
        raise UsageError("--covariance needs --at POINTS.csv and the global solver, without --no-variance.")
    points, areas = inputs.areas(at, values["crs"])
    if areas and values["covariance"]:
        raise UsageError("--covariance is between points, and --at gives areas.\nLeave it out.")
    if at is not None and not areas:
        frame = (
            pd.concat(tables) if len(tables := inputs.tables(at, "--at", values["column"].values())) > 1 else tables[0]
        )
        points = on_each_level(points_table(frame, settings.comparison.reading), values["levels"])
        if values["covariance"]:
            limits.check(len(points), limits.COVARIANCE_POINTS, "points", "--covariance", "Ask for fewer points.")
    covariance = bool(values["covariance"])
    feedback = bool(values["feedback"])
    return Request(
        grid,
        points,
        with_variance,
        covariance,
        feedback,
        values["allow_empty"],
        values["each_region"],
        filled(Uncertainty, values),
        areas,
    )


def _with_target(choice: Choice, grid: list[Layer], request: Request) -> Choice:
    heights = heights_among(grid) if grid and choice.terrain is not None else []
    is_on_own_grid = not grid and (request.points is None or not len(request.points))
    return replace(choice, is_on_own_grid=is_on_own_grid, grid_heights=heights, grid_land=land_among(grid))


def _frames(observations: Tables, settings: Settings) -> list[pd.DataFrame]:
    comparison = settings.comparison
    frames = inputs.tables(observations, "observations", comparison.column.values())
    if bool(frames) == bool(comparison.single_obs):
        raise UsageError("give observations with -y FILE, or a test with --single-obs; one of the two.")
    return frames or [single_obs.table_of(comparison.single_obs)]


def run_analysis(
    background: "Gridded | None", observations: Tables, options: Mapping[str, Any], history: str
) -> Analysis:
    """`analyse`, with the text that its files give as their history."""
    check_keywords(AnalysisOptions, options)
    ensemble = options.get("ensemble")
    has_background = background is not None or (
        bool(ensemble) if isinstance(ensemble, Sequence) else ensemble is not None
    )
    options = _with_implied(options, has_background)
    names = {name: os.fspath(value) for name, value in options.items() if inputs.is_path(value)}
    with_variance = bool(options.get("variance", True)) and not options.get("no_variance")
    files = AnalysisFiles(
        names.get("output"),
        names.get("feedback"),
        names.get("save_errors"),
        names.get("covariance"),
        history,
        is_at_points="at" in options,
        with_variance=with_variance,
    )
    values, settings = read_options(options, [background, observations], files.names)
    grid = [] if values["grid"] is None else other_grid(values["grid"], values["crs"])
    request = _request(values, Field(grid[:1]) if grid else None, settings, has_background, with_variance)
    settings = replace(settings, choice=_with_target(settings.choice, grid, request))
    files.check_uncertainty(request.uncertainty)
    layers = background_layers(background, values)
    files.check_background(layers, request.grid)
    with Outputs() as outputs, limits.within_memory(settings.resources.max_memory):
        frames = _frames(observations, settings)
        fields = background_of(layers, values["ensemble"], frames, settings)
        with threads_for(settings), ExitStack() as closing:
            request = replace(request, for_series=partial(files.writing_series, outputs, closing))
            analysis = analysis_steps.analyse(fields, frames, settings, files.writing_regions(request, outputs))
        files.write(analysis, outputs)
    return analysis


def analyse(background: "Gridded | None", observations: Tables = (), **options: Unpack[AnalysisOptions]) -> Analysis:
    """The best linear unbiased estimate and its variance, on the background's grid, on `grid`, or `at` points.

    With no background, it is made about `mean`, or about a mean that is estimated with it. Error statistics
    that the options leave open are fitted. Inputs, options and faults are as for `innovations`.

    `scheduler` is an address, "local", or a `distributed.Client`. With `each_region`, the fields are not returned but
    handed to it, in as many regions as `max_memory` asks for.
    """
    with scratch.closing_files() as files:
        analysis = run_analysis(background, observations, options, history="daoi.analyse")
        if files and analysis.parts:
            analysis.dataset.load()  # or the carried fields would open their file again
    output = os.fspath(options.get("output") or "")
    if analysis.times is not None and formats.format_named_by(output) in ("netCDF", "Zarr") and analysis.series is None:
        return replace(analysis, series=formats.reopened(output))
    return analysis
