"""A table's columns of quality flags: which values each judges, and what it says of them."""

import re
from collections.abc import Callable, Collection, Mapping, Sequence
from typing import NamedTuple

import numpy as np
import pandas as pd

from daoi import flags
from daoi.arrays import Floats, Indices
from daoi.faults import listing
from daoi.flags import Verdict
from daoi.observations import clues
from daoi.observations.headings import find, plain, role_of, split_unit
from daoi.observations.numbers import MISSING_WORDS, as_text
from daoi.observations.providers import Provider

FLAG = "flag"  # the role, for --column
EVERY = ""  # in place of a heading: the flag judges the whole row
MOST_CODES = 40
_WORD = (
    r"qualit(?:y|e|at|aet|a)?|kvalitet|kwaliteit|calidad|qualidade|laatu|jakosc|validity|attributes$|flags?|qa?qc|qc"
)
_BESIDE = r"code|control|check|level|data|value|obs|status|indicator|\d+$"


class Flag(NamedTuple):
    judged: str  # a heading, or EVERY
    verdict: Callable[[str], Verdict | None]


def _judged(name: str, stems: Mapping[str, str], otherwise: str) -> str:
    """The heading that a flag's own heading names, whole or in part."""
    whole = [heading for heading, stem in stems.items() if name in (stem, plain(heading))]
    in_part = [heading for heading, stem in stems.items() if len(name) > 2 and name in stem]
    judged = next(iter(whole or (in_part if len(in_part) == 1 else [])), otherwise)
    return EVERY if judged and role_of(judged) in ("lat", "lon", "time", "date") else judged


def in_status(word: str) -> Verdict:
    """A column headed `status` may be of anything, and daoi's own reasons are found afresh."""
    return Verdict.GOOD if word.lower() == "missing" else flags.in_words(word) or Verdict.GOOD


def _holds_codes(column: pd.Series) -> bool:
    return clues.cells(column).nunique() <= MOST_CODES and not clues.has_fractions(column)


def flags_in(frame: pd.DataFrame, free: Sequence[str], provider: Provider, named: str | None) -> dict[str, Flag]:
    """Among the headings that have no role. Of several flags that name no column, each is of the one before it."""
    headings = list(frame.columns)
    stems = {heading: plain(split_unit(heading)[0]) for heading in headings}
    short = {form for stem in stems.values() for form in (f"q{stem}", f"{stem}q") if len(stem) > 1}
    found: dict[str, Flag] = {}
    unknown: dict[str, str] = {}  # heading → the name in it
    for heading in free:
        name = plain(heading)
        matches = ((re.fullmatch(pattern, name), scheme) for pattern, scheme in provider.flags.items())
        if known := next(((match, scheme) for match, scheme in matches if match), None):
            others = {h: stem for h, stem in stems.items() if h != heading}
            part = "".join(known[0].groups())
            found[heading] = Flag(
                EVERY if part in ("", "position") else _judged(part, others, heading), known[1].verdict
            )
        elif name in short and _holds_codes(frame[heading]):
            unknown[heading] = name[1:] if name[1:] in stems.values() else name[:-1]
        elif heading == named or (re.search(_WORD, name) and "airquality" not in name and _holds_codes(frame[heading])):
            unknown[heading] = re.sub(f"{_WORD}|{_BESIDE}", "", name)
    others = {h: stem for h, stem in stems.items() if h not in unknown and h not in found}
    is_each_beside = sum(not name for name in unknown.values()) > 1 and named is None
    for heading, name in unknown.items():
        before = headings[headings.index(heading) - 1]
        otherwise = before if is_each_beside and before in others and not name else EVERY
        found[heading] = Flag(_judged(name, others, otherwise), flags.in_words)
    return found


def with_good_codes(found: Mapping[str, Flag], said: Sequence[str]) -> dict[str, Flag]:
    """`said` is --good-flags: each is CODE,CODE, for one column if HEADING= comes first."""
    found = dict(found)
    unknown = [heading for heading, flag in found.items() if flag.verdict is flags.in_words] or list(found)
    for wanted, _, codes in sorted(text.rpartition("=") for text in said):
        for heading in [find(wanted, list(found))] if wanted else unknown:
            if heading:
                found[heading] = found[heading]._replace(verdict=flags.only(codes.split(",")).verdict)
    return found


def _ranks(column: pd.Series, flag: Flag, has_value: np.ndarray) -> tuple[Indices, list[str]]:
    """Each row's rank, and the codes if some that matter are not known."""
    numbers, cells = pd.factorize(column, use_na_sentinel=False)
    codes = as_text(pd.Series(cells)).str.replace(r"^(\d+)\.0$", r"\1", regex=True)
    codes = codes.mask(codes.str.lower().isin(MISSING_WORDS - {"m", "?", "*"}), "").tolist()
    verdicts = [flag.verdict(code) for code in codes]
    met = {codes[number]: verdicts[number] for number in np.flatnonzero(np.bincount(numbers[has_value]))}
    is_unread = len(met) > 1 and None in met.values()
    ranks = np.array([flags.RANKS[verdict or Verdict.GOOD] for verdict in verdicts], int)[numbers]
    return ranks, sorted(filter(None, met)) if is_unread else []


def statuses(
    status: pd.Series, frame: pd.DataFrame, found: Mapping[str, Flag], headings: Collection[str], values: Floats
) -> tuple[pd.Series, dict[str, str]]:
    """The statuses of values that were read from these headings, and the codes of each flag that cannot be read."""
    unread = {}
    for heading, flag in found.items():
        if flag.judged == EVERY or flag.judged in headings:
            ranks, codes = _ranks(frame[heading], flag, np.isfinite(values))
            for verdict in (Verdict.MONITORED, Verdict.BAD):
                status = status.mask((ranks == flags.RANKS[verdict]) & (status != Verdict.BAD), verdict.value)
            if codes:
                unread[heading] = listing(codes, 8)
    return status, unread
