"""An instrument that measures something other than a field of the model."""

from collections.abc import Mapping
from typing import TypeAlias

import pandas as pd

from daoi.arrays import Floats

State: TypeAlias = Mapping[str, Floats]


class Operator:
    """H for one observed variable. Subclass it, set the attributes, and write `simulate`.

    Fields have the vocabulary's names and units. Two more can be read but not analysed: `p`, the pressure in Pa,
    and `height`, in m above sea level.
    """

    name: str  # in the table's `variable` column, or as a heading
    units: str = ""
    analyses: tuple[str, ...]  # the fields that it corrects, the most telling first
    reads: tuple[str, ...] = ()  # fields that it takes as they are
    optional: tuple[str, ...] = ()  # of those two lists, fields that count as zero where the background lacks them
    columns: tuple[str, ...] = ()  # numbers that each row must give, besides its position
    limits: tuple[float, float] | None = None  # of the gross check
    is_linear: bool = False  # then one solve is enough

    # The rest serve daoi's own operators, and are not public.
    aliases: tuple[str, ...] = ()
    columns_hint: str = "Add it to the table."
    distinct: tuple[str, ...] = ()  # columns that tell two reports from one place apart
    remark: str = ""  # for the log
    floor: float | None = None  # a value at or below it says only "no more than this"; see `retrieve`
    is_checked: bool = True  # its innovations are Gaussian enough for the background and buddy checks
    needs_levels: bool = False  # it cannot work on a background of one level
    extends: bool = False  # a pressure above or below the model is taken at the nearest level, which `p` then shows
    restates: bool = False  # it adds nothing to a report that also has its first field
    analyses_all: bool = True  # else, unless it is asked for by name, only the first field is analysed for its sake

    def retrieve(self, x: State, y: Floats, rows: pd.DataFrame) -> State:
        """For an operator with a floor, which has no slope there: analysed fields near x that would give y."""
        raise NotImplementedError

    def pressures(self, rows: pd.DataFrame) -> Floats | None:
        """For an instrument that feels a column: rows × k pressures in hPa, which is then the shape of every field."""
        return None

    def simulate(self, x: State, rows: pd.DataFrame) -> tuple[Floats, State]:
        """H(x) for each row, and its derivative by each field that it analyses, in that field's shape."""
        raise NotImplementedError
