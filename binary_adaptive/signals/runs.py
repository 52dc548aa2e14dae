"""Rules for when a step of the clock ends a run. Times are in nanoseconds.

A run is a stretch of messages whose times are comparable. In a new run the lags start afresh,
while the threshold and an on-change switch keep their values.

A step back of over 0.5 s always ends a run. Where the input is integrated over time, so does a step
either way of over 0.1 s and two sample periods. A node measures such a step against its steady
clock, or sees it as a jump of /clock. A log shows a step forward only as a silence of all signals.
"""

from __future__ import annotations

from ..findings import warning
from .clock_faults import SECOND
from .clocks import STEP_BACK, least_step
from .stream import Stream
from .track import Track
from .wiring import Tally, Times, Wiring

CLOCK_STEPPED = warning(
    "clock_stepped",
    "the clock stepped {direction} by {seconds} s, so the plant's state is unknown until the "
    "switch next flips",
    "synchronise the clock before the nodes start, and let it slew from then on",
)


class RunRule:
    """Ends a run only where the clock starts over, which the stream detects by itself."""

    def least_step_back(self, wiring: Wiring) -> int:
        """The smallest step back that ends a run in a log."""
        return STEP_BACK

    def ends_at_jump(self, wiring: Wiring, step: int) -> bool:
        """Whether a forward jump of /clock ends the run."""
        return False

    def find_step(self, stream: Stream, track: Track, time: int, origin: Times) -> int | None:
        """The step that ends the run at this message, 0 if its size is unknown, or None."""
        return None

    def report(self, step: int, tally: Tally) -> None:
        """Tell the user of a step that has ended a run."""


class AnyStep(RunRule):
    """Ends a run at any measurable step, since a step corrupts the integral of the input."""

    def least_step_back(self, wiring: Wiring) -> int:
        return min(STEP_BACK, least_step(wiring))

    def ends_at_jump(self, wiring: Wiring, step: int) -> bool:
        return step > least_step(wiring)

    def find_step(self, stream: Stream, track: Track, time: int, origin: Times) -> int | None:
        return stream.clock.step(track, time, origin) or None

    def report(self, step: int, tally: Tally) -> None:
        direction, seconds = "forward" if step > 0 else "back", f"{abs(step) / SECOND:.3g}"
        tally.report(CLOCK_STEPPED.about(direction=direction, seconds=seconds))


class AnyStepOrSilence(AnyStep):
    """Also ends a run at a silence of all signals, which may hide a step forward."""

    def find_step(self, stream: Stream, track: Track, time: int, origin: Times) -> int | None:
        if step := super().find_step(stream, track, time, origin):
            return step
        return 0 if stream.skips_time(time, origin) else None
