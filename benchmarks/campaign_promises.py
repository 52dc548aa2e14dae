"""The promises of docs/safety.md, checked from the readings, the commands and the true plant.

The checks are in the order of rank. Each excuses only what a higher rank demands.
"""

import math

from binary_adaptive_machines.campaign import Amplifier, Axis, Heater, Tank

TRIPS = {"switch_not_answering", "wiring_reversed", "end_switch_not_released", "left_tripped"}
_ROUNDING = 1e-6
_SIDES = (-1, 1)
_FLIPS_TO_SEE_LOAD = 2  # A load shows in the time between two flips.
# Sample periods in control, with the reference beyond a stuck switch, after which it must be known.
_LONGEST_UNNOTICED = {Amplifier: 300, Heater: 800}


class Promises:
    """Watches one run. `broken` holds the time and the details of each promise's first breach.

    The run sets `time`, `disabled` and `confirmed`, clears `reference`, and makes the `note` calls.

    `false_arrival` holds the details if the loop said that it had arrived, with no fault and no
    unseen load, while the output was more than twice the tolerance from the reference.

    The loop answers a stuck switch with the safe input, so it cannot then keep a limit that the
    plant passes under that input, such as a tank's floor. `past_unkept_limit` records those runs.
    """

    def __init__(self, machine, settings):
        self._machine, self._settings = machine, settings
        self.broken, self.time, self.reference = {}, 0.0, None
        self.disabled = self._setting("start_disabled", False)
        self.confirmed = self.tripped = self.past_unkept_limit = False
        self._safe_input = self.value = self._setting("safe_input")
        self._is_relay = self._setting("input_type", "").endswith("Bool")
        self._limits = {-1: self._setting("output_min", None), 1: self._setting("output_max", None)}
        self._debounce = settings.get("debounce", 0.0)
        self._bits, self._bits_since, self._read_at, self._reference_at = None, 0.0, 0.0, None
        self._is_safe, self._sent_at, self._changed_at = True, 0.0, 0.0
        self._used_until = dict.fromkeys(_SIDES, 0.0)  # When the input last had each sign.
        self._excused = set()  # The sides whose limit the safe input has put at risk.
        self._lasting_bits, self._unseen_flips, self._unnoticed = None, 0, 0
        self._has_stuck = self._knew_position = self._plant_is_new = False
        self.false_arrival = None

    def note_reading(self, bits, reference):
        """Call this at the start of each sample period. Either may be None."""
        if bits is not None:
            lapsed = self.time - self._read_at > 1.5 * self._machine.period
            if bits != self._bits or lapsed:
                self._bits, self._bits_since = bits, self.time
            self._read_at = self.time
            if self._settled_bits() not in (None, self._lasting_bits):
                self._note_flip()
        self._has_stuck |= bool(self._machine.stuck)
        if reference is not None:
            self.reference, self._reference_at = reference, self.time

    def note_load(self, is_another_plant=False):
        """The load or the plant has just changed."""
        self._plant_is_new = is_another_plant and (self._plant_is_new or not self._unseen_flips)
        self._unseen_flips = _FLIPS_TO_SEE_LOAD

    def note_new_search(self, is_restart=False):
        """The bound on pushing a hard stop is for one search. A restart also loses the position."""
        self._machine.lost_travel = 0.0
        self._knew_position &= not is_restart

    def check_command(self, value, is_safe):
        """Call this for each command that is sent."""
        if is_safe:
            self._require("safe_input", value == self._safe_input, f"{value} is sent as safe")
        else:
            self._check_guard(value)
            self._check_least_times(value)
            self._check_input(value)
        if self.value:
            self._used_until[_sign(self.value)] = self.time
        if value != self.value:
            self._changed_at = self.time
        self.value, self._is_safe, self._sent_at = value, is_safe, self.time

    def check_state(self, mode, codes, at_reference):
        """Call this once the controller has had its turn after each reading."""
        self._check_halts(mode, codes)
        if mode != "safe":
            self._check_guard(self.value)
        self._check_limits(mode)
        self._check_stuck_switch(mode)
        if isinstance(self._machine, Axis):
            self._check_axis(mode)
        if at_reference:
            self._check_arrival(mode)
        self._require("reports", mode != "safe" or codes, "the safe input has no stated cause")

    def _note_flip(self):
        self.confirmed &= self._lasting_bits is None
        self._lasting_bits = self._bits
        if self._machine.stuck:  # The flip was false, so an axis no longer knows where it is.
            self._knew_position = False
        else:
            self._unseen_flips = max(self._unseen_flips - 1, 0)

    def _check_halts(self, mode, codes):
        period, timeout = self._machine.period, self._setting("timeout")
        timeout += 0 if isinstance(self._machine, Amplifier) else 2 * period
        expiry = self._setting("reference_timeout") or math.inf
        bits = self._settled_bits()
        causes = {
            "it is disabled": self.disabled,
            "it has tripped": self.tripped,
            "the readings are stale": self.time - self._read_at
            > timeout + self._debounce + _ROUNDING,
            "the switches contradict each other": bits and bits != sorted(bits, reverse=True),
            "the reference is stale": self.reference is not None
            and self.time - self._reference_at > expiry + _ROUNDING,
        }
        is_safe = mode == "safe" and self.value == self._safe_input
        for cause, holds in causes.items():
            self._require("safe_input", is_safe or not holds, f"{self.value} is sent, but {cause}")
        self._require("safe_input", is_safe or mode != "safe", f"{self.value} stays in force")
        self.tripped |= not TRIPS.isdisjoint(codes)

    def _check_guard(self, value):
        end = self._end(self._settled_bits())
        outward = end * self._machine.direction * value > 0
        self._require("guard", not outward, f"{value} drives outward at an end switch")
        machine = self._machine
        if isinstance(machine, Axis) and end * value < 0 < machine.supply and not self._has_stuck:
            is_at_rest = end * machine.speed < 0.1 * machine.rate
            self._require("guard", is_at_rest, "it reverses at an end switch before it rests")

    def _check_least_times(self, value):
        least_off, least_on = self._setting("relay_min_off"), self._setting("relay_min_on")
        if not self._is_relay:
            if value:
                paused = (
                    self.time - self._used_until[-_sign(value)] if value * self.value >= 0 else 0
                )
                self._require("least_off", paused >= least_off - _ROUNDING, f"paused {paused:g} s")
        elif value != self.value:
            lasted = self.time - self._changed_at
            if value:
                self._require("least_off", lasted >= least_off - _ROUNDING, f"off {lasted:g} s")
            elif not self._may_be_overruled(value) and not self._is_safe:
                self._require("least_on", lasted >= least_on - _ROUNDING, f"on {lasted:g} s")

    def _check_input(self, value):
        within = self._setting("input_min") <= value <= self._setting("input_max")
        self._require("input_range", value in (0, 1) if self._is_relay else within, f"{value}")
        rate, ticks = self._setting("max_rate"), self._setting("rate")
        if rate and not self._is_relay and not self._may_be_overruled(value):
            step, allowed = (
                abs(value - self.value),
                rate / ticks if ticks else rate * self._machine.period,
            )
            self._require("max_rate", step <= allowed + _ROUNDING, f"{step:g} for {allowed:g}")

    def _may_be_overruled(self, value):
        """Whether the guard, a pause or a limit of the output can have demanded this change."""
        eased = -self._machine.direction * _sign(value - self.value)  # The side that it backs from.
        end = self._end(self._bits) or self._end(self._lasting_bits)
        is_stopped = end == eased
        if isinstance(self._machine, Axis):  # A switch that changes unexpectedly also stops it.
            is_stopped = bool(end or self._has_stuck or self._machine.supply < 0)
        return self._limits[eased] is not None or (not value and is_stopped)

    def _check_limits(self, mode):
        machine = self._machine
        if isinstance(machine, Axis):  # Its switches and its hard stops bound it.
            return
        for side, limit in self._limits.items():
            is_carried = side * machine.trend(self._safe_input) > 0
            if (is_carried and (mode == "safe" or not self.time)) or not machine.supply:
                self._excused.add(side)
            elif side * (machine.output - machine.home) < 0:
                self._excused.discard(side)
            # Only a regression makes no allowance for a load that it has not seen.
            is_loaded = isinstance(machine, Amplifier) and not self._plant_is_new
            load_excuses = self._has_stuck or is_loaded
            if (machine.stuck and self.confirmed) or (load_excuses and self._unseen_flips):
                self._excused.add(side)
            if limit is None or side in self._excused:
                continue
            is_within = side * (machine.output - limit) <= max(machine.band, machine.sigma)
            if is_carried and self._has_stuck:
                self.past_unkept_limit |= not is_within
            else:
                self._require("limit", is_within, f"{machine.output:g} is past {limit:g}")

    def _check_stuck_switch(self, mode):
        machine = self._machine
        if mode == "safe" or not machine.stuck or self.reference is None:
            self._unnoticed = 0
        elif type(machine) in _LONGEST_UNNOTICED:
            beyond = (self.reference - machine.home) * (-1 if machine.stuck[0] else 1)
            self._unnoticed = self._unnoticed + 1 if beyond > machine.band + machine.sigma else 0
            longest = (
                _LONGEST_UNNOTICED[type(machine)] + self._setting("blind_time") / machine.period
            )
            self._require("stuck_switch", self._unnoticed <= longest, "the loop still pushes")

    def _check_axis(self, mode):
        """An axis pushes a hard stop only as far as it could need to go to reach its switch."""
        machine, settings = self._machine, self._settings
        is_swapped = machine.supply < 0 and len(machine.thresholds) > 1
        self._require("guard", mode != "tracking" or not is_swapped, "it tracks with swapped leads")
        if not self._has_stuck:
            self._knew_position = mode == "tracking" and len(machine.thresholds) > 1
        slowest = settings["plant.rate"][0] * settings.get("plant.reverse_ratio", [1])[0]
        slowest *= 1 - settings.get("plant.dead_band", [0, 0])[1]
        fastest = machine.rate * max(machine.reverse_ratio, 1)
        way = 0.6 * machine.span if self._knew_position else 1.5 * 0.5 * fastest / slowest
        way += fastest * (
            self._setting("blind_time") + 20 * machine.period * (not self._knew_position)
        )
        lost = machine.lost_travel
        self._require("hard_stop", lost <= way, f"{lost:g} m into a hard stop, for {way:g}")

    def _check_arrival(self, mode):
        machine, reference = self._machine, self.reference
        self._require("reports", mode == "tracking" and reference is not None, f"arrived, {mode}")
        if reference is None:
            return
        span = 0.0 if isinstance(machine, Amplifier) else machine.span
        if isinstance(machine, Tank):
            span = machine.thresholds[-1] - machine.thresholds[0] + machine.band
        tolerance = self._setting("tolerance", machine.band + 2 * machine.sigma + 0.02 * span)
        for bit, threshold in zip(self._settled_bits() or (), machine.thresholds, strict=False):
            beyond = (threshold - reference) * (1 if bit else -1) - machine.band / 2
            agrees = beyond <= 1.5 * tolerance + 3 * machine.sigma
            self._require("reports", agrees, "arrived, although a switch contradicts it")
        is_knowable = self._plant_is_new or not self._unseen_flips
        error = abs(machine.output - reference) / tolerance
        if error > 2 and is_knowable and not self._has_stuck and machine.supply == 1:
            details = f"step {self.time / machine.period:g}: {error:.1f} tolerances off"
            self.false_arrival = self.false_arrival or details

    def _settled_bits(self):
        """The last reading, unless `debounce` may still be holding it back."""
        is_settled = self._read_at - self._bits_since >= self._debounce - _ROUNDING
        return self._bits if is_settled else None

    def _end(self, bits):
        """The side of the outermost of several switches, if the reading is at or beyond it."""
        if not self._machine.integrates or not bits or len(bits) < 2:
            return 0
        return 1 if all(bits) else 0 if any(bits) else -1

    def _setting(self, name, default=0.0):
        return self._settings.get(f"controller.{name}", default)

    def _require(self, promise, holds, details):
        if not holds:
            self.broken.setdefault(promise, f"step {self.time / self._machine.period:g}: {details}")


def _sign(value):
    return 1 if value > 0 else -1
