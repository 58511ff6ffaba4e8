"""Which of a table's variables a background has a use for."""

from daoi import vocabulary
from daoi.analysis.background import Background
from daoi.analysis.ground import is_first_model_level
from daoi.observations.matching import Matcher

_NOT_OBSERVED = ("orog", "lsm")


def matcher_for(background: Background) -> Matcher:
    columns = {key: column for key, column in background.asked.items() if column}
    if not background.layers:
        return Matcher(tuple(background.asked) or None, {key: key for key in background.asked}, columns)
    keys = tuple(background.asked) or tuple(key for key in background.by_key if _is_observable(key, background))
    keys += tuple(sorted(background.named - set(keys)))
    keys += tuple(other for key in keys if (other := background.partner(key)) and other not in keys)
    fields = [key for key in keys if key in background.by_key]
    named = (key for key in fields if not key.startswith("WRF ") and key not in background.stored)
    names = {background.by_key[key][0].name: key for key in named}
    aloft = [key for key in fields if any(x.level and not x.level.near_ground for x in background.by_key[key])]
    aloft = [key for key in aloft if key not in background.asked] + [
        key for key in background.operators if key in vocabulary.ALOFT
    ]
    own = {name: key for key, operator in background.operators.items() for name in (key, *operator.aliases)}
    return Matcher(tuple(dict.fromkeys([*keys, *background.operators])), own | names, columns, frozenset(aloft))


def _is_observable(key: str, background: Background) -> bool:
    is_ground = key == "z" and all(map(is_first_model_level, background.by_key[key]))
    return (
        key not in (*_NOT_OBSERVED, *background.aliases)
        and not is_ground
        and not (key in ("p", "height") and background.has_levels(key))
    )
