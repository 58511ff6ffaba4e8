"""How `innovations` and `analyse` both begin: with the options, the background and the threads."""

import math
from collections.abc import Mapping
from contextlib import AbstractContextManager
from dataclasses import fields
from typing import Any, get_type_hints

import pandas as pd

from daoi.analysis.memory import threads_within
from daoi.analysis.settings import Settings
from daoi.api import inputs
from daoi.api.option import File, declared, is_given
from daoi.api.options import AnalysisOptions, Gridded
from daoi.api.settings import filled, read
from daoi.background.background import Background
from daoi.background.layers import Layer
from daoi.background.meaning import with_names_kept
from daoi.background.members import Member, mean_of
from daoi.faults import DataError
from daoi.io import formats
from daoi.io.outputs import check_outputs
from daoi.linalg.parallel import cores, threads
from daoi.observations.layout import names_in
from daoi.observations.table import origin_of


def read_options(
    options: Mapping[str, Any], files_read: list[Any], files_written: list[str]
) -> tuple[dict[str, Any], Settings]:
    """The outputs are checked first, so that a run that could not write them does no work."""
    check_outputs(
        files_written,
        [formats.split_reference(path)[0] for path in inputs.paths_in(files_read)]
        + inputs.files_of(File.INPUT, declared(AnalysisOptions), options),
    )
    values = read(AnalysisOptions, options)
    check_outputs(files_written, inputs.files_named_by([values["errors"], values["prior"]]))
    values["given"] = frozenset(name for name, value in options.items() if is_given(value))
    is_one = len(values["time"]) == 1 and values["time"][0].is_a_moment
    values["time"], values["times"] = (values["time"][0].start, ()) if is_one else (None, values["time"])
    steps = get_type_hints(Settings)
    return values, Settings(**{field.name: filled(steps[field.name], values) for field in fields(Settings)})


def background_layers(background: "Gridded | None", values: Mapping[str, Any]) -> list[Layer]:
    return inputs.layers(background, "the background") or mean_of(values["ensemble"])


def background_of(
    layers: list[Layer], members: list[Member], frames: list[pd.DataFrame], settings: Settings
) -> Background:
    if both := {origin.name for origin in map(origin_of, frames) if origin.is_image} & {x.source for x in layers}:
        raise DataError(
            f"{min(both)} is both the background and the observations, and cannot confirm itself.\n"
            "If it is a forecast, pass it with -b alone, and give the reports with -y."
        )
    words = [*settings.choice.var, *(word for frame in frames for word in names_in(frame))]
    background = Background(with_names_kept(layers, words), settings.choice, settings.given.scales_in_metres)
    return background.with_ensemble([with_names_kept(member, words) for member in members])


def threads_for(settings: Settings) -> AbstractContextManager[None]:
    resources = settings.resources
    return threads(min(resources.threads or cores(), threads_within(resources.max_memory or math.inf)))
