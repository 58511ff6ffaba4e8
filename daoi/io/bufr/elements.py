"""A block's elements by name, and the qualifiers that are in force at each (WMO-No. 306, regulation 94.5.3.3)."""

import numpy as np

from daoi import units
from daoi.arrays import Floats, Indices, Mask
from daoi.cached import cached_property
from daoi.flags import Ranks
from daoi.io.bufr.decode import Block
from daoi.io.bufr.quality import ranks_in

CELSIUS = 12023  # METAR's air temperature, which ecCodes calls "temperature"
_HOURS = {"a": 8766.0, "mon": 730.5, "d": 24.0, "h": 1.0, "min": 1 / 60, "s": 1 / 3600}


class Elements:
    """A *place* is an element's number in the report. Arrays are reports × places."""

    def __init__(self, block: Block) -> None:
        self.block = block
        self.count = len(block.values)
        codes, first = np.unique(block.codes, return_index=True)
        self._places: dict[str, Indices] = {}
        for code, key in zip(codes.tolist(), block.keys[first].tolist(), strict=True):
            name = "airTemperature" if code == CELSIUS else key
            places = np.flatnonzero(block.codes == code)
            self._places[name] = np.union1d(self._places[name], places) if name in self._places else places

    def has(self, key: str) -> bool:
        return key in self._places

    def places(self, *keys: str) -> Indices:
        present = [self._places[key] for key in keys if key in self._places] or [np.empty(0, int)]
        return present[0] if len(present) == 1 else np.sort(np.concatenate(present))

    @cached_property
    def ranks(self) -> Ranks:
        return ranks_in(self.block)

    @cached_property
    def _values(self) -> Floats:
        """With a last column that is missing."""
        values = np.column_stack([self.block.values, np.full(self.count, np.nan)])
        stated = self.block.units
        periods = self.places("timePeriod")
        values[:, periods] *= [_HOURS.get(unit, np.nan) for unit in stated[periods]]
        for unit, target in (("C", "K"), ("kt", "m/s"), ("km/h", "m/s")):
            if len(places := np.flatnonzero(stated == unit)):
                values[:, places] = units.converted(values[:, places], unit, target)
        return values

    def at(self, places: Indices) -> Floats:
        """Temperatures are in K, speeds in m/s and periods in hours. The place −1 is missing."""
        return self._values[:, places]

    def first(self, *keys: str) -> Floats:
        """For each report, the first occurrence of the first of these keys that is not missing."""
        first = np.full(self.count, np.nan)
        for key in filter(self.has, keys):
            first = np.where(np.isnan(first), self.block.values[:, self._places[key][0]], first)
        return first

    def before(self, places: Indices, *keys: str) -> Indices:
        """The place of the last of these keys before each place, or −1."""
        candidates = self.places(*keys)
        return np.append(candidates, -1)[np.searchsorted(candidates, places) - 1]

    def in_force(self, places: Indices, *keys: str) -> Floats:
        return self.at(self.before(places, *keys))

    def coordinate(self, places: Indices, *keys: str) -> Floats:
        """The first of these keys that is in force. Some local templates give one only after what it places."""
        values = np.full((self.count, len(places)), np.nan)
        for key in filter(self.has, keys):
            before = self.before(places, key)
            values = np.where(np.isnan(values), self.at(np.where(before < 0, self._places[key][0], before)), values)
        return values

    def _period(self, places: Indices) -> tuple[Floats, Floats]:
        """The two time displacements in force: a period's start and end. The start is NaN if only one is given."""
        last = self.before(places, "timePeriod")
        start = np.where((last > 0) & (self.block.codes[last - 1] == self.block.codes[last]), last - 1, -1)
        return self.at(start), self.at(last)

    def hours(self, places: Indices) -> Floats:
        """The length of the period in force."""
        start, end = self._period(places)
        return np.abs(end - np.nan_to_num(start))

    def end(self, places: Indices) -> Floats:
        """The hours from the report's time to the end of that period."""
        return np.nan_to_num(np.maximum(*self._period(places)))

    def is_of_a_moment(self, places: Indices) -> Mask:
        """False under a statistic, such as a daily maximum or a monthly mean. A mean of up to an hour counts."""
        if not (self.has("firstOrderStatistics") or self.has("timeSignificance")):
            return np.ones((self.count, len(places)), bool)
        statistic = self.in_force(places, "firstOrderStatistics")
        hours = self.hours(places)
        is_long_mean = (self.in_force(places, "timeSignificance") == 2) & (hours > 1)
        return (np.isnan(statistic) | ((statistic == 4) & (hours <= 1))) & ~is_long_mean
