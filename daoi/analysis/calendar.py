"""Which times a run analyses."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np
import pandas as pd

from daoi import limits, vocabulary
from daoi.analysis.plan import Plan
from daoi.analysis.settings import Settings
from daoi.background.background import Background
from daoi.background.climatology import in_years
from daoi.faults import DataError, UsageError
from daoi.quantities import show_time
from daoi.when import Span

STEPS = pd.to_timedelta(["5min", "10min", "15min", "20min", "30min", "1h", "2h", "3h", "6h", "12h", "1D"])
SHORTEST_RECORD = pd.Timedelta(hours=1)  # within less, a station's reports are of one round and its specials
PUNCTUAL = 0.1  # of a step, by which most reports of a round may miss its time. At random times it would be a quarter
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
    rounds = visits.assign(time=_rounds(visits))
    off = (visits["time"] - rounds["time"]).abs().median()
    rounds = rounds.drop_duplicates()
    is_punctual = off <= PUNCTUAL * rounds["time"].drop_duplicates().sort_values().diff().min()
    again = rounds.groupby("place")["place"].transform("size").median()
    together = (rounds if is_punctual else visits).groupby("time")["time"].transform("size").median()
    places = rounds["place"].nunique()
    is_fixed = again >= 2 and together >= max(min(2, places), TOGETHER * places)
    return pd.DatetimeIndex(np.unique(rounds["time"])) if is_fixed else None


def _within(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    return times if span.start is None else times[(times >= span.start) & (times <= span.end)]


def _without_gaps(times: pd.DatetimeIndex, span: Span) -> pd.DatetimeIndex:
    """The span at the steady step of these times, if they have one. Among daily ones, it ends with its last date."""
    steps = pd.Series(times).diff().dropna()
    if span.end and span.end == span.end.normalize() and len(steps) and steps.min() >= STEPS[-1]:
        span = span._replace(end=span.end + STEPS[-1] - pd.Timedelta(seconds=1))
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


def with_window(plan: Plan, background: Background, settings: Settings) -> Background:
    """The sea changes slowly, so unless the user gives a window, its reports count for longer."""
    window = pd.Timedelta(hours=min((vocabulary.of(key).window_h for key in plan.state), default=0))
    if "window" in settings.flags.given or window <= background.choice.window:
        return background
    return background.with_choice(replace(background.choice, window=window))


def with_climatology_dated(background: Background, plan: Plan, settings: Settings) -> Background:
    """A background of months or of days of the year, as one for each year of the run."""
    ends = pd.Series([*plan.table["time"].agg(["min", "max"]), *(end for span in settings.when.times for end in span)])
    if not len(ends := pd.to_datetime(ends.dropna())):
        return background
    layers = in_years(background.layers, range(ends.min().year - 1, ends.max().year + 2))
    return background if layers is None else background.with_layers(layers)


def _of_background(valid: pd.DatetimeIndex, visits: pd.DataFrame, window: pd.Timedelta) -> pd.DatetimeIndex:
    """Those that have reports."""
    reported = pd.DatetimeIndex(visits["time"].unique())
    nearest = _nearest(valid, reported)
    return nearest[abs(nearest - reported) <= window].unique().sort_values()


def _window(own: pd.DatetimeIndex, window: pd.Timedelta, settings: Settings) -> pd.Timedelta:
    """Where no moments are named, a report belongs to the nearest of its network's own times."""
    if len(own) < 2 or "window" in settings.flags.given or any(span.is_a_moment for span in settings.when.times):
        return window
    return max(window, min(pd.Timedelta(np.diff(own).min()), STEPS[-1]) / 2)


def _times_and_window(
    plan: Plan, background: Background, settings: Settings, wanted: Sequence[np.datetime64]
) -> tuple[pd.DatetimeIndex, pd.Timedelta]:
    """No times for a run of one that is already known."""
    none, window = pd.DatetimeIndex([]), background.choice.window
    layers = [layer for key in plan.state for layer in background.selected(key)]
    valid = pd.DatetimeIndex(sorted({x.valid_time for x in layers if x.valid_time and not x.is_climatology}))
    is_asked = bool(settings.when.times) or settings.when.every is not None
    if len(valid) == 1 and not is_asked:
        return none, window
    if len(valid) > 1:
        return _asked_for(settings, valid) if is_asked else _of_background(valid, _visits(plan.table), window), window
    visits = _visits(plan.table)
    own = _of_a_fixed_network(visits)
    if own is None and is_asked:
        return _asked_for(settings, pd.DatetimeIndex(np.unique(_rounds(visits)))), window
    if own is None:
        if not (len(visits) and any(layer.is_climatology for layer in layers)):
            return none, window
        middle = visits["time"].median().round("min")  # a climatology serves reports of any time
        whole = window if "window" in settings.flags.given else max(window, (visits["time"] - middle).abs().max())
        return pd.DatetimeIndex([middle]), whole
    window = _window(own, window, settings)
    if is_asked:
        return _asked_for(settings, own), window
    others = pd.DatetimeIndex(wanted).dropna().unique()
    return own.union(others[abs(_nearest(own, others) - others) > window]), window


def with_times(
    plan: Plan, background: Background, settings: Settings, wanted: Sequence[np.datetime64] = ()
) -> Background:
    """With the times that reports are compared at, in its choice. `wanted` are those of the points of --at."""
    choice = background.choice
    if choice.time is not None and settings.when.every is not None:
        raise UsageError("--every is the step within a span, and --time gives one moment.\nPass --time START/END.")
    if choice.time is not None:
        return background
    times, window = _times_and_window(plan, background, settings, wanted)
    if len(times) == 1:
        return background.with_choice(replace(choice, time=times[0], window=window))
    return background.with_choice(replace(choice, epochs=times, window=window)) if len(times) else background
