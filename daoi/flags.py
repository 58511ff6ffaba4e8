"""Providers' quality flags. Whatever the format, each comes to one of three verdicts."""

import re
from dataclasses import dataclass
from enum import StrEnum

import numpy as np
from numpy.typing import NDArray

from daoi.arrays import Floats, Mask
from daoi.vocabulary import folded


class Verdict(StrEnum):
    """Each is the status that its reports get. A value that is suspect is bad, and one not measured is monitored."""

    GOOD = "used"
    MONITORED = "passive"
    BAD = "blacklist"


RANKS = {Verdict.GOOD: 0, Verdict.MONITORED: 1, Verdict.BAD: 3}  # so that `|` gives the worse of two
Ranks = NDArray[np.uint8]


@dataclass(frozen=True)
class Scheme:
    """Patterns for the codes of each verdict. A value with no flag is good."""

    good: str = ""
    monitored: str = ""
    bad: str = ""

    def verdict(self, code: str) -> Verdict | None:
        """None for a code that the scheme does not know."""
        patterns = {Verdict.BAD: self.bad, Verdict.MONITORED: self.monitored, Verdict.GOOD: self.good}
        found = (verdict for verdict, pattern in patterns.items() if re.fullmatch(pattern, code))
        return next(found, None) if code else Verdict.GOOD

    def ranks(self, codes: Floats) -> Ranks:
        """Of whole numbers, or NaN. One that the scheme does not know is good."""
        ranks = np.zeros(codes.shape, np.uint8)
        for code in np.unique(codes[np.isfinite(codes)]):
            ranks[codes == code] = RANKS[self.verdict(f"{code:.0f}") or Verdict.GOOD]
        return ranks


def statuses(ranks: Ranks) -> np.ndarray:
    """The status that each rank stands for: "used", "passive" or "blacklist"."""
    return np.array([verdict.value for verdict in Verdict], object)[ranks.clip(max=2)]


def of_gsi(is_used: Mask, is_monitored: Mask | bool) -> Ranks:
    """What GSI neither used nor was told to monitor, it rejected."""
    return (~is_used * np.where(is_monitored, RANKS[Verdict.MONITORED], RANKS[Verdict.BAD])).astype(np.uint8)


def only(codes: list[str]) -> Scheme:
    """The scheme in which these codes are good, and all others bad."""
    good = "|".join(map(re.escape, codes))
    return Scheme(good, bad=f"(?!(?:{good})$).*")


_NOT = "(no|not|none|un)(suspect|error|fail|estimated|interpolated|filled|missing|rejected)"
_WORDS = Scheme(
    good=r"(probably)?(good|ok|valid|correct|pass(ed)?)(data|value)?|validated|verified|approved|accepted|ratified|"
    r"provisional|(un|not)(evaluated|checked|tested|verified)|no(qc|quality).*|unknown|raw|used|checked|"
    r"(value)?(changed|corrected|adjusted)(value)?|(best|acceptable|high)quality|qualitygood|"
    rf"{_NOT}\w*",
    monitored=rf"(?!{_NOT}).*(estimated|interpolated|filled|passive).*",
    bad=rf"(?!{_NOT}).*(bad|fail|invalid|not(valid|ok|good)|reject|erroneous|error|wrong|faulty|suspect|"
    r"suspicious|doubtful|dubious|questionable|outofrange|outsidevalid|nonfunctional|missing|blacklist|"
    r"(worst|low|poor)quality).*",
)


def in_words(meaning: str) -> Verdict | None:
    """Of a flag that is spelt out, as in CF's `flag_meanings`."""
    return _WORDS.verdict(folded(meaning) or meaning)


# IOOS (2020), Manual for the Use of Real-Time Oceanographic Data Quality Control Flags, table 2.
QARTOD = Scheme("[12]", bad="[349]")
# The Argo user's manual, reference table 2. GTSPP, and so BUFR's 0 33 050, has the same codes.
ARGO = Scheme("[0125]", "8", "[349]")
# NCEP's table 7: 9 marks a kind of report that its analysis does not take, and 15 one that is set aside.
PREPBUFR = Scheme("[0-3]", "9|15", "[4-8]|1[0-4]")
GSI_MONITORED = 100  # the least Prep_Use_Flag of a report that GSI was told only to monitor
JEDI = Scheme("0", "1", r"-?[1-9]\d+|-?[2-9]")  # UFO's QCflags
ZERO_IS_GOOD = Scheme("-?0", bad=r"-?[1-9]\d*")
DART = Scheme("[02]", "[13]", r"[4-9]|\d\d+")  # 2 and 3 have no posterior
# GHRSST's quality_level (GDS 2.0): 5 is the best, 4 acceptable, 3 low, 2 the worst that is usable, and 1 bad.
GHRSST = Scheme("5", "[34]", "[012]")
# The bits of a scatterometer's wvc_quality_flag that spoil a wind (OSI SAF, ASCAT Wind Product User Manual).
SCATTEROMETER = Scheme(".*", bad=r".*(_fails|event_flag|not_successful|not_enough_good.*|over_ice|rain_detected)")

# WMO-No. 306, volume I.2: by a BUFR quality element's descriptor, and by an associated field's significance.
_UNDER_HALF = Scheme(bad=r"[1-4]?\d")  # per cent of confidence
BUFR_ELEMENTS = {33002: Scheme(bad="1"), 33003: Scheme(bad="[23]"), 33007: _UNDER_HALF}
BUFR_ELEMENTS |= {33020: Scheme(monitored="6", bad="[123]"), 33050: ARGO}
BUFR_ASSOCIATED = {1: Scheme(bad="1"), 2: Scheme(bad="[23]"), 5: Scheme(bad="[134]"), 6: Scheme(bad="[34]")}
BUFR_ASSOCIATED |= {7: _UNDER_HALF, 8: Scheme(bad="1")}
