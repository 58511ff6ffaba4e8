"""An error model from the innovations in stored tables."""

from dataclasses import dataclass
from functools import cached_property

import pandas as pd

from daoi import vocabulary
from daoi.arrays import Floats
from daoi.diagnostics.covariogram import Covariogram, covariogram, hollingsworth_lonnberg
from daoi.diagnostics.likelihood import Sample
from daoi.diagnostics.records import EPOCH
from daoi.diagnostics.screening import Screened, screen
from daoi.errors.points import Points
from daoi.errors.terrain import HEIGHT_TRAITS, traits_of_table
from daoi.errors.variable import VariableErrors
from daoi.faults import DataError, listing
from daoi.grids.sphere import to_xyz
from daoi.observations.table import SUPEROB, Status


def to_fit(rows: pd.DataFrame) -> pd.DataFrame:
    """Reports that the background or buddy check rejected are judged again, as another model judged them."""
    rows = rows[rows["status"].isin([Status.USED, Status.BACKGROUND, Status.BUDDY]) & rows["omb"].notna()]
    return rows[rows["type"] != SUPEROB] if (rows["type"] != SUPEROB).mean() > 0.5 else rows


def stated_sigma_o(rows: pd.DataFrame) -> Floats:
    stated = rows["sigma_o"].mask(rows["sigma_o_source"] == "model") if "sigma_o_source" in rows else rows["sigma_o"]
    return stated.to_numpy()


@dataclass(frozen=True)
class PooledFit:
    name: str
    rows: pd.DataFrame
    given: VariableErrors

    @cached_property
    def _sample(self) -> Sample:
        rows = to_fit(self.rows)
        aloft = self.name in vocabulary.ALOFT
        epoch = rows.groupby([EPOCH, "pressure"] if aloft else [EPOCH], dropna=False).ngroup().to_numpy()
        needed = self.given.traits
        if lacking := needed - HEIGHT_TRAITS:
            raise DataError(
                f"{self.name}: a table does not hold {listing(lacking)}.\n"
                "Fit this model with `daoi analyse --save-errors`."
            )
        heights = needed or self.given.vertical_scale_m or (not aloft and rows["elevation"].notna().any())
        return Sample(
            Points(
                to_xyz(rows["lat"].to_numpy(), rows["lon"].to_numpy()),
                traits_of_table(rows, HEIGHT_TRAITS if heights else set()),
            ),
            rows["omb"].to_numpy(),
            stated_sigma_o(rows),
            rows["type"].to_numpy().astype(str),
            epoch,
        ).enough()

    @cached_property
    def _screened(self) -> Screened:
        if not len(self._sample):
            raise DataError(
                f"{self.name}: no row is usable, so the errors cannot be fitted.\nPick other variables with --var."
            )
        return screen(self.given, self._sample, self.name, check=True)

    @property
    def likelihood(self) -> VariableErrors:
        return self._screened.errors

    @cached_property
    def binned(self) -> Covariogram:
        return covariogram(self._sample[~(self._screened.background | self._screened.buddy)], self.name)

    @cached_property
    def hollingsworth_lonnberg(self) -> VariableErrors:
        return hollingsworth_lonnberg(self.binned, self.given)
