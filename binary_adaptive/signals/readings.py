"""Looking up the switches' states and the threshold at one time of a stream."""

from __future__ import annotations

import math
from dataclasses import dataclass
from typing import Any

import numpy as np

from ..core import switch
from ..core.checks import MAX_MAGNITUDE
from ..findings import warning
from .clock_faults import SECOND
from .fields import BadMessage
from .stream import Stream
from .track import Track
from .wiring import NO_STATE, NO_THRESHOLD, UNUSABLE, Sample, Skip, Tally, Threshold, Times, Wiring

OUT_OF_RANGE = warning(
    "measured_out_of_range",
    "{signal} is infinite at times, as when it is out of range, so the scores use the ends of "
    "its finite range instead",
    "the estimate is unharmed, but expect those scores to be poor",
)

_MISSED_POLLS = 3  # After this many missed polls, a switch's last state no longer holds.


@dataclass(slots=True)
class Trigger:
    """A request for a sample, which is made once all the messages before it have come."""

    time: int  # The time of the sample's regressor. Its reading is `delay` later.
    origin: Times = (0, 0, 0)
    track: Track | None = None  # With `value`, the message that asked for the sample.
    value: Any = None
    regular: bool = True  # An irregular trigger makes a sample only if the level has changed.
    changed: bool = False  # A watched switch has changed, so the trigger is never dropped as late.
    log_offset: int = 0  # The log's own clock less the stream's, when the message came.


class Readings:
    """Looks up the switches, debounced, and the threshold. Each method may raise Skip."""

    def __init__(self, wiring: Wiring, stream: Stream, tally: Tally) -> None:
        self._wiring, self._tally, self._clock = wiring, tally, stream.clock
        self._delay, self._debounce, self._period = (
            round(each * SECOND) for each in (wiring.delay, wiring.debounce, wiring.sample_period)
        )
        self.sensors = [stream.tracks[text] for text in wiring.sensors]
        self._threshold = stream.tracks.get(wiring.threshold_signal or "")
        self._scored = stream.tracks.get(wiring.scored or "")
        self._low, self._high = math.inf, -math.inf  # The measured signal's finite range.
        self._clipped = False
        self._level: int | None = None  # The measured signal's last debounced level.
        # A float32 field that saturates at 0.1 holds 0.10000000149, which is still at the limit.
        with np.errstate(over="ignore"):
            self._float32_clip = np.array(wiring.clip or (), np.float32).tolist()

    def await_messages(self, when: int, read_before: int) -> bool:
        """Whether a switch's state or the threshold may still be on its way."""
        ripe = when + self._delay + self._debounce
        for track in self.sensors:
            if not track.times or track.times[-1] < ripe:
                return True
        threshold = self._threshold
        if threshold is None or (not threshold.times and self._wiring.optional):
            return False
        return threshold.may_change_before(
            when, read_before, threshold.timed_as in self._clock.stamped
        )

    def read(self, sample: Sample, trigger: Trigger, threshold: Any) -> None:
        """Give a sample its reading. `threshold` is None unless it came with the regressor."""
        wiring = self._wiring
        sample.threshold = self.threshold(trigger.time) if threshold is None else threshold
        states = self.states(trigger, sample.threshold)
        level = wiring.level(states, sample.threshold)
        if wiring.measured or self._scored:
            sample.measured = self._measurement(trigger, states[0], sample.threshold)
        sample.level, sample.clip = level, wiring.clip

    def threshold(self, when: int) -> Any:
        """The threshold that is in force at `when`."""
        track, value = self._threshold, self._wiring.threshold
        if track and (track.times or track.shift):
            value = track.value_at(track.paired_time(when) if track.shift else when, value)
        if value is None or value != value:
            raise Skip(NO_THRESHOLD if value is None else UNUSABLE)
        return value

    def states(self, trigger: Trigger, threshold: Threshold) -> list[float]:
        """Each switch's state from the lowest, or the measured signal's value."""
        if self._debounce and self._wiring.measured:
            return [self._debounced_measurement(trigger, threshold)]
        states = []
        for track in self.sensors:  # A comprehension would double the time of this call.
            states.append(self._state(track, trigger))
        return states

    def _debounced_measurement(self, trigger: Trigger, threshold: Threshold) -> float:
        """A noisy value never lasts, so it is the level that must last for `debounce`."""
        wiring = self._wiring
        if self._level is not None:
            threshold = switch.edges(threshold, wiring.hysteresis, self._level)

        def level_of(value: float) -> Any:
            return wiring.level([value], threshold) if value == value else value

        time = trigger.time + self._delay
        value = _usable(self.sensors[0].steady_value(time, self._debounce, level_of))
        self._level = level_of(value)
        return value

    def _measurement(self, trigger: Trigger, reading: float, threshold: Threshold) -> float:
        """The full-precision output, or NaN. For an infinity, the end of the range seen so far."""
        if self._wiring.clip:
            return self._within_clip(reading, *self._wiring.clip)
        if self._scored:
            reading = self._scored.value_at(trigger.time + self._delay, math.nan)
        if abs(reading) < MAX_MAGNITUDE:
            self._low, self._high = min(self._low, reading), max(self._high, reading)
        if not abs(reading) >= MAX_MAGNITUDE:
            return reading
        if not self._clipped:
            self._clipped = True
            signal = self._wiring.measured or self._wiring.scored
            self._tally.report(OUT_OF_RANGE.about(signal=signal))
        rungs = threshold if isinstance(threshold, list) else [threshold]
        return max(self._high, *rungs) if reading > 0 else min(self._low, *rungs)

    def _within_clip(self, reading: float, least: float, greatest: float) -> float:
        """The reading, or the limit that it has reached."""
        if reading <= least or reading == self._float32_clip[0]:
            reading = least
        elif reading >= greatest or reading == self._float32_clip[1]:
            reading = greatest
        if not abs(reading) < MAX_MAGNITUDE:
            signal = self._wiring.measured
            raise BadMessage(f"{signal} is {reading:g}, and clip has no finite limit on that side")
        return reading

    def _state(self, track: Track, trigger: Trigger) -> float:
        # Under `hold`, a regular trigger's message is a regressor, which comes before its reading.
        is_early = self._delay and trigger.regular and self._wiring.pairing == "hold"
        if track is trigger.track and not (self._debounce or is_early):
            return _usable(trigger.value)
        return _usable(track.steady_value(trigger.time + self._delay, self._debounce))


def _usable(value: float | None) -> float:
    if value is None or value != value:
        raise Skip(NO_STATE if value is None else UNUSABLE)
    return value


class LadderReadings(Readings):
    """Readings of several switches, of which some may be silent."""

    def states(self, trigger: Trigger, threshold: Threshold) -> list[float]:
        now = trigger.time + self._delay
        if self._wiring.pairing == "hold":
            return self._held_ladder(trigger, now)
        for track in self.sensors:
            if self._has_fallen_silent(track, now):
                raise Skip(f"{track.signal} has fallen silent")
        return super().states(trigger, threshold)

    def _held_ladder(self, trigger: Trigger, now: int) -> list[float]:
        """Assume that a silent switch is in its resting state, unless the others rule that out."""
        spoken = {
            place: self._state(track, trigger)
            for place, track in enumerate(self.sensors)
            if track.steady_value(now, self._debounce) is not None
        }
        if not spoken:
            raise Skip(NO_STATE)
        least = max((place + 1 for place, value in spoken.items() if value), default=0)
        most = min((place for place, value in spoken.items() if not value), default=math.inf)
        level = min(max(self._wiring.resting_level or 0, least), most)
        return [spoken.get(place, float(place < level)) for place in range(len(self.sensors))]

    def _has_fallen_silent(self, track: Track, now: int) -> bool:
        """Whether a switch has missed its polls. A period of 1 s is assumed until one is seen."""
        silence = now - track.times[-1] if track.times else 0
        return silence > 2 * self._period and silence > _MISSED_POLLS * (track.interval or SECOND)
