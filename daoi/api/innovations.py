"""`daoi.innovations`."""

import os
from functools import partial
from typing import Unpack

import pandas as pd

from daoi import limits
from daoi.analysis import innovations as innovation_steps
from daoi.analysis.as_it_is import as_it_is
from daoi.api import inputs
from daoi.api.opening import background_layers, background_of, read_options, threads_for
from daoi.api.option import check_keywords
from daoi.api.options import Gridded, InnovationOptions, Tables
from daoi.faults import UsageError
from daoi.io import formats, scratch
from daoi.io.outputs import Outputs


@scratch.closing_files()
def innovations(
    background: "Gridded | None", observations: Tables, **options: Unpack[InnovationOptions]
) -> pd.DataFrame:
    """The observation table, with `background`, `bias`, `omb` and `status` for every row.

    With no background, those are the file's own, if it has any.
    Inputs are paths, or xarray and pandas objects. The options are the command's flags, with `_` for `-`.
    Raises `DataError` for input that cannot be used and `UsageError` for options that make no sense.
    """
    check_keywords(InnovationOptions, options)
    output = os.fspath(options.get("output") or "")
    write = formats.table_writer(output, "-o")
    values, settings = read_options(options, [background, observations], [output])
    with threads_for(settings), limits.within_memory(settings.resources.max_memory):
        layers = background_layers(background, values)
        frames = inputs.tables(observations, "observations", settings.comparison.column.values())
        if not frames:
            raise UsageError("there are no observations.\nGive a table, or the path of one.")
        fields = background_of(layers, values["ensemble"], frames, settings)
        # `innovation_steps.innovations` empties `frames`, to free their text.
        table = innovation_steps.innovations(fields, frames, settings) if layers else as_it_is(frames, fields, settings)
    if output:
        with Outputs() as outputs:
            outputs.write(output, partial(write, table))
    return table
