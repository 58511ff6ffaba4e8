"""Which times a run analyses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import limits
from daoi.analysis.plan import Plan
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.background.climatology import in_years
from daoi.faults import DataError, UsageError
from daoi.quantities import show_time
from daoi.when import Span

STEPS = pd.to_timedelta(["5min", "10min", "15min", "20min", "30min", "1h", "2h", "3h", "6h", "12h", "1D"])
SHORTEST_RECORD = pd.Timedelta(hours=1)  # within less, a station's reports are of one round and its specials
TOGETHER = 0.05  # of a network's places, that report at a time of its own


def _visits(table: pd.DataFrame) -> pd.DataFrame:
    """Each place's times, in order."""
    timed = table[["lat", "lon", "time"]][table["value"].notna()].dropna()
    place = pd.factorize(timed["lat"].to_numpy() + 1j * timed["lon"].to_numpy())[0]
    visits = pd.DataFrame({"place": place, "time": timed["time"].to_numpy()}).drop_duplicates()
    return visits.sort_values(["place", "time"])


def _rounds(visits: pd.DataFrame) -> pd.Series:
    """For each visit, the commonest time of the round that it is in: a network may take a while to report."""
    gap = visits.groupby("place")["time"].diff().median()
    if pd.isna(gap):
        return visits["time"]
    step = STEPS[np.abs(np.log(STEPS / gap)).argmin()]
    phase = (visits["time"] - visits["time"].dt.floor(step)).mode().iloc[0]
    nearest = (visits["time"] - phase).dt.round(step) + phase
    is_just_before = step <= SHORTEST_RECORD and phase >= 0.75 * step  # as METARs are made for the coming hour
    return nearest + (step - phase) * int(is_just_before)


def _of_a_fixed_network(visits: pd.DataFrame) -> pd.DatetimeIndex | None:
    """Its times, if most reports are from places that report again, and are made together."""
    if not len(visits) or visits["time"].max() - visits["time"].min() < SHORTEST_RECORD:
        return None
    rounds = visits.assign(time=_rounds(visits)).drop_duplicates()
    again, together = (rounds.groupby(column)[column].transform("size").median() for column in ("place", "time"))
    places = rounds["place"].nunique()
    is_fixed = again >= 2 and together >= max(min(2, places), TOGETHER * places)
    return pd.DatetimeIndex(np.unique(rounds["time"])) if is_fixed else None


def _within(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    return times if span.start is None else times[(times >= span.start) & (times <= span.end)]


def _without_gaps(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    """The span at the steady step of these times, if they have one."""
    steps = pd.Series(times).diff().dropna()
    if span.start is None or not len(steps) or (steps % steps.min()).any() or steps.min() > STEPS[-1]:
        return _within(times, span)
    return _stepping(Span(span.start + (times[0] - span.start) % steps.min(), span.end), steps.min())


def _stepping(span: Span, step: pd.Timedelta | pd.DateOffset) -> pd.DatetimeIndex:
    assert span.start and span.end
    count = int((span.end - span.start) / ((span.start + step) - span.start)) + 1
    limits.check(count, limits.TIMES, "times", "--time", "Ask for a shorter span, or a longer step with --every.")
    return pd.date_range(span.start, span.end, freq=step)


def _nearest(times: pd.DatetimeIndex, others: pd.Series | pd.DatetimeIndex) -> pd.DatetimeIndex:
    return times[times.get_indexer(pd.DatetimeIndex(others), "nearest")]


def _asked_for(settings: Settings, offered: pd.DatetimeIndex) -> pd.DatetimeIndex:
    """`offered` are the background's times, or else the reports'."""
    times = offered[:0]
    for span in settings.when.times or [Span(None, None)]:
        if span.is_a_moment:
            found = pd.DatetimeIndex([span.start])
        elif settings.when.every is not None and (span.start or len(offered)):
            found = _stepping(span if span.start else Span(offered[0], offered[-1]), settings.when.every)
        else:
            found = _without_gaps(offered, span)
        if not len(found):
            shown = "all" if not (span.start and span.end) else f"{show_time(span.start)}/{show_time(span.end)}"
            raise DataError(
                f"--time {shown}: neither the background nor the reports have a time in it.\n"
                "See theirs with daoi inspect, or give a span and its step with --every."
            )
        times = times.union(found)
    return times


def with_climatology_dated(background: Background, plan: Plan, settings: Settings) -> Background:
    """A background of months or of days of the year, as one for each year of the run."""
    ends = pd.Series([*plan.table["time"].agg(["min", "max"]), *(end for span in settings.when.times for end in span)])
    if not len(ends := pd.to_datetime(ends.dropna())):
        return background
    layers = in_years(background.layers, range(ends.min().year - 1, ends.max().year + 2))
    return background if layers is None else background.with_layers(layers)


def times_of(
    plan: Plan, background: Background, settings: Settings, wanted: Sequence[np.datetime64] = ()
) -> pd.DatetimeIndex:
    """Empty for a run of one time that is already known. `wanted` are the times of the points of --at."""
    when = settings.when
    none = pd.DatetimeIndex([])
    if background.choice.time is not None:
        if when.every is not None:
            raise UsageError("--every is the step within a span, and --time gives one moment.\nPass --time START/END.")
        return none
    layers = [layer for key in plan.state for layer in background.selected(key)]
    valid = pd.DatetimeIndex(sorted({x.valid_time for x in layers if x.valid_time and not x.is_climatology}))
    is_asked = bool(when.times) or when.every is not None
    if not is_asked and len(valid) == 1:
        return none
    visits = _visits(plan.table)
    if len(valid) > 1:
        if is_asked:
            return _asked_for(settings, valid)
        reported = pd.DatetimeIndex(visits["time"].unique())
        nearest = _nearest(valid, reported)
        return nearest[abs(nearest - reported) <= background.choice.window].unique().sort_values()
    fixed = _of_a_fixed_network(visits)
    if is_asked:
        return _asked_for(settings, pd.DatetimeIndex(np.unique(_rounds(visits))) if fixed is None else fixed)
    if fixed is None:
        return (
            pd.DatetimeIndex([visits["time"].median()]).round("min")
            if len(visits) and any(x.is_climatology for x in layers)
            else none
        )
    others = pd.DatetimeIndex(wanted).dropna().unique()
    return fixed.union(others[abs(_nearest(fixed, others) - others) > background.choice.window])


def at_times(background: Background, settings: Settings, times: pd.DatetimeIndex) -> Background:
    """With these as the times that reports are compared at.

    With no background time to be near, and no --window, a report belongs to the nearest of its network's own times.
    """
    choice = background.choice
    if len(times) < 2:
        return background.with_choice(replace(choice, time=times[0])) if len(times) else background
    is_free = "window" not in settings.flags.given and not (settings.when.times or settings.when.every)
    is_free &= all(layer.valid_time is None or layer.is_climatology for layer in background.layers)
    window = max(choice.window, min(np.diff(times).min(), STEPS[-1]) / 2) if is_free else choice.window
    return background.with_choice(replace(choice, epochs=times, window=pd.Timedelta(window)))
