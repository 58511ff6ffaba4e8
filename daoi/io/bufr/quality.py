"""What a BUFR report's provider says of each of its values (WMO-No. 306, volume I.2, code tables)."""

import numpy as np

from daoi.flags import BUFR_ASSOCIATED, BUFR_ELEMENTS, Ranks
from daoi.io.bufr.decode import ASSOCIATED, PRESENT, Block

SIGNIFICANCE = 31021
QUALITY_FOLLOWS = 222000
OF_THE_NEXT = 33020
OF_THE_WIND_BEFORE = 33002
GTSPP_QUALIFIER = 8080
GTSPP = 33050
WIND_CLASS = 11
POSITION = (5001, 5002, 6001, 6002)
# What a GTSPP flag is of, by its qualifier: the pressure, the temperature, the salinity, the depth or the position.
_QUALIFIED = {10: (7065,), 11: (22042, 22043, 22045), 12: (22062, 22064), 13: (7062, 7063), 20: POSITION}


def _by_associated_fields(block: Block, ranks: Ranks) -> None:
    significances = np.flatnonzero(block.codes == SIGNIFICANCE)
    for place in np.flatnonzero(block.codes[:-1] == ASSOCIATED):
        for significance in significances[significances < place][-1:]:
            for meaning, scheme in BUFR_ASSOCIATED.items():
                if (applies := block.values[:, significance] == meaning).any():
                    ranks[applies, place + 1] |= scheme.ranks(block.values[applies, place])


def _by_bit_map(block: Block, ranks: Ranks) -> None:
    """The map's bits stand for the elements that end at the operator."""
    operators = np.flatnonzero((block.codes >= QUALITY_FOLLOWS) & (block.codes < 236000))
    if not len(operators) or block.codes[operators[0]] != QUALITY_FOLLOWS:
        return
    following = np.arange(operators[0], operators[1] if len(operators) > 1 else len(block.codes))
    bits = following[block.codes[following] == PRESENT]
    elements = np.flatnonzero(block.codes[: operators[0]] < 100_000)[-len(bits) :]
    marks = following[np.isin(block.codes[following], list(BUFR_ELEMENTS))]
    if len(marks) and 0 < len(bits) == len(elements):
        is_mapped = block.values[:, bits] == 0
        number = is_mapped.cumsum(axis=1) - 1
        flags = np.take_along_axis(block.values[:, marks], number.clip(0, len(marks) - 1), axis=1)
        flags = np.where(is_mapped & (number < len(marks)), flags, np.nan)
        ranks[:, elements] |= BUFR_ELEMENTS[block.codes[marks[0]]].ranks(flags)


def _by_neighbours(block: Block, ranks: Ranks) -> None:
    """Flags that stand among the values, before any bit map."""
    codes = block.codes[: np.argmax(np.append(block.codes, QUALITY_FOLLOWS) == QUALITY_FOLLOWS)]
    for place in np.flatnonzero(np.isin(codes, (OF_THE_NEXT, OF_THE_WIND_BEFORE, GTSPP))):
        rank = BUFR_ELEMENTS[codes[place]].ranks(block.values[:, place])[:, None]
        if not rank.any():
            continue
        if codes[place] == OF_THE_NEXT:
            measured = np.flatnonzero(~np.isin(codes[place:] // 1000, (2, 8, 31, 33)) & (codes[place:] < 100_000))
            ranks[:, place + measured[:1]] |= rank
        elif codes[place] == OF_THE_WIND_BEFORE:
            ranks[:, np.flatnonzero(codes[:place] // 1000 != WIND_CLASS).max(initial=-1) + 1 : place] |= rank
        elif codes[place - 1] == GTSPP_QUALIFIER:
            for qualifier, judged in _QUALIFIED.items():
                last = np.flatnonzero(np.isin(codes[:place], judged))[-1:]
                ranks[:, last] |= rank * (block.values[:, [place - 1]] == qualifier)


def ranks_in(block: Block) -> Ranks:
    """Reports × elements. No value is better than its position."""
    ranks = np.zeros(block.values.shape, np.uint8)
    _by_associated_fields(block, ranks)
    _by_bit_map(block, ranks)
    _by_neighbours(block, ranks)
    for code in POSITION:
        places = np.flatnonzero(block.codes == code)
        for start, end in zip(places, [*places[1:], None], strict=False):
            if ranks[:, start].any():
                ranks[:, start + 1 : end] |= ranks[:, [start]] * ~np.isin(block.codes[start + 1 : end], POSITION)
    return ranks
