"""The campaign's machines: random plants built from physics, with what their user would state.

Nothing here shares code with the package. Each plant lies within its stated ranges. Lags are only
a few tens of sample periods long, so that a run is short.
"""

import math
from collections import deque

SUBSTEPS = 4  # The physics takes this many steps in each sample period.


class Lag:
    """A first-order lag of unit gain, advanced one substep at a time."""

    def __init__(self, periods, value=0.0):
        self._share, self.value = -math.expm1(-1 / (SUBSTEPS * periods)), value

    def follow(self, target):
        self.value += self._share * (target - self.value)
        return self.value


class Machine:
    """A plant, its switches and its wiring.

    Attributes:
        settings: The parameters that describe it.
        output: The true output, without the switches' noise.
        direction: 1 if a positive input raises the output, and otherwise −1.
        references: The least and the greatest reference that its user would send.
        limits: An `output_min` and an `output_max` that its user might state, or None for either.
        home: A reference at which the switches alone tell whether it has arrived.
        span: The size of its working range.
        replacements: Each quantity that may differ in another plant, with its setting and a factor.
        stuck: The state of each switch that is stuck, by its index from the lowest.
        supply: The factor on the input: 0 for a dead actuator, and −1 for swapped leads.
    """

    integrates, takes_relay, direction, least_input = False, True, 1, 0.0
    periods = (0.1, 0.5, 2.0)

    def __init__(self, rng):
        self.rng, self.period = rng, rng.choice(self.periods)
        self.stuck, self.supply, self.limits, self._dead_steps = {}, 1.0, (None, None), 0
        model = self.build()
        self.settings = {
            "sample_period": self.period,
            "threshold": self.thresholds if len(self.thresholds) > 1 else self.thresholds[0],
            "hysteresis": self.band,
            "noise.sigma": self.sigma,
            "controller.input_min": self.least_input,
            "controller.input_max": 1.0,
            **model,
        }
        self.home = sum(self.thresholds) / len(self.thresholds)
        self._closed = [self.output >= threshold for threshold in self.thresholds]
        self._on_the_way = deque([0.0] * self._dead_steps)

    def advance(self, value):
        """Apply an input for one substep."""
        self._on_the_way.append(value * self.supply)
        self.move(self._on_the_way.popleft())

    def read(self):
        """A bit for each switch, from the lowest. It is 1 above the switch's threshold."""
        felt = self.output + self.noise()
        self._closed = [
            felt >= threshold + (0.5 - closed) * self.band
            for threshold, closed in zip(self.thresholds, self._closed, strict=True)
        ]
        return [int(self.stuck.get(index, closed)) for index, closed in enumerate(self._closed)]

    def noise(self):
        return self.rng.gauss(0, self.sigma)

    def plan_replacement(self):
        """Make way for a second plant, in which one quantity is twice or half that of the first.

        The stated range is widened to hold both. Either of the two may be the one at the start.
        """
        name, setting, factor = self.rng.choice(self.replacements)
        self._other = name, getattr(self, name) * factor
        self.widen(setting, self._other[1])
        if self.rng.random() < 0.5:
            self.replace()

    def replace(self):
        """Exchange the plant for the other one."""
        name, value = self._other
        self._other = name, getattr(self, name)
        setattr(self, name, value)

    def widen(self, setting, value):
        ends = [*self.settings[setting], value * 0.95, value * 1.05]
        self.settings[setting] = [min(ends), max(ends)]

    def range_around(self, truth, widest=4.0):
        """A stated range, with the truth anywhere in it. `widest` bounds the ratio of its ends."""
        ratio = widest ** self.rng.uniform(0.3, 1)
        least = truth / (1 + (ratio - 1) * self.rng.uniform(0.03, 0.97))
        return sorted([least, least * ratio])

    def draw_dead_time(self, most_periods):
        """Give the plant a dead time, and return its stated range."""
        self._dead_steps = self.rng.randint(0, most_periods * SUBSTEPS)
        return [0.0, (most_periods + 0.5) * self.period]


class Heater(Machine):
    """An element that warms a body, which loses heat to its surroundings. One in five cools."""

    replacements = (("gain", "plant.gain", 2.0), ("lag", "plant.time_constant", 0.5))

    def build(self):
        uniform = self.rng.uniform
        self.direction = 1 if self.rng.random() < 0.8 else -1
        self.gain, self.ambient = self.direction * uniform(30, 70), uniform(15, 25)
        self._ambients = [self.ambient - uniform(0.5, 4), self.ambient + uniform(0.5, 4)]
        rise, self.lag = self.gain * uniform(0.25, 0.6), uniform(20, 45) * self.period
        self._element, self._body = Lag(uniform(0.3, 3)), Lag(self.lag / self.period, self.ambient)
        self.output, self.thresholds = self.ambient, [self.ambient + rise]
        self.band, self.sigma, self.span = uniform(0.5, 2), 0.05, abs(rise)
        self.references = sorted(self.ambient + rise * share for share in (0.7, 1.25))
        rested, driven = (self.ambient + rise * x for x in (uniform(0.3, 0.5), uniform(1.35, 2)))
        self.limits = (rested, driven)[:: self.direction]
        return {
            "plant.gain": self.range_around(self.gain),
            "plant.offset": self._ambients,
            "plant.time_constant": self.range_around(self.lag, 8.0),
            "plant.dead_time": self.draw_dead_time(2),
        }

    def move(self, value):
        self.output = self._body.follow(self.ambient + self.gain * self._element.follow(value))

    def trend(self, value):
        """Positive if this input would take the output above the threshold, and keep it there."""
        return self.ambient + self.gain * value - self.home

    def replace(self):
        super().replace()
        self._body, self.output = Lag(self.lag / self.period, self.ambient), self.ambient

    def change_load(self):
        self.ambient = self.rng.uniform(*self._ambients)


class Tank(Machine):
    """A pump that fills against a draw, with one float or two. It cannot be less than empty."""

    integrates = True
    replacements = (("rate", "plant.rate", 2.0),)

    def build(self):
        uniform, two = self.rng.uniform, self.rng.random() < 0.5
        self.thresholds = [uniform(0.3, 0.4), uniform(0.6, 0.7)] if two else [0.5]
        self.band, self.sigma, self.span = uniform(0.03, 0.06), 0.001, 0.5
        self.rate = self.direction * uniform(0.006, 0.012) / self.period
        self.drift, lag = -self.rate * uniform(0.25, 0.55), uniform(0.3, 2.5)
        lightest = self.drift * self.rng.choice([0.0, uniform(0.3, 0.8)])
        heaviest = -self.rate * min(uniform(1.1, 2) * abs(self.drift / self.rate), 0.95)
        self._drifts, self._weakest = sorted([lightest, heaviest]), self.rate
        self._pump, self.output = Lag(lag), uniform(0.05, 0.5)
        self.references = (
            (self.thresholds[0] + 0.05, self.thresholds[1] - 0.05) if two else (0.4, 0.6)
        )
        floor = self.thresholds[0] - uniform(0.18, 0.28)
        self.limits = floor, self.thresholds[-1] + uniform(0.2, 0.6)
        return {
            "plant.rate": self.range_around(self.rate),
            "plant.drift": self._drifts,
            "plant.time_constant": self.range_around(lag * self.period, 8.0),
            "plant.dead_time": self.draw_dead_time(1),
        }

    def move(self, value):
        flow = self.trend(self._pump.follow(value))
        self.output = max(self.output + flow * self.period / SUBSTEPS, 0.0)

    def trend(self, value):
        return self.rate * value + self.drift

    def change_load(self):
        """The new load is within its stated range, and the pump can still overcome it."""
        least, greatest = sorted(abs(drift / self._weakest) for drift in self._drifts)
        self.drift = -self._weakest * self.rng.uniform(max(least, 0.15), min(greatest, 0.7))


class Sump(Tank):
    """A pump that empties against an inflow."""

    direction = -1

    def build(self):
        model = super().build()
        self.output = self.rng.uniform(0.35, self.thresholds[-1] + 0.1)
        return model


class Axis(Machine):
    """A motor with friction between hard stops at 0 and 0.5, with two end switches or one.

    `lost_travel` is how far the motor would have gone through the hard stop that it is on.
    """

    integrates, takes_relay, least_input = True, False, -1.0
    periods, replacements = (0.05, 0.1, 0.2), (("rate", "plant.rate", 0.5),)

    def build(self):
        uniform, two = self.rng.uniform, self.rng.random() < 0.8
        self.thresholds = [0.06, 0.44] if two else [0.06]
        self.band, self.sigma, self.span = 0.002, 0.0003, 0.38
        self.rate, lag = uniform(0.007, 0.012) / self.period, uniform(0.3, 1.2)
        self.friction = self.rng.choice([0.0, uniform(0.05, 0.3)])
        self.reverse_ratio = self.rng.choice([1.0, uniform(0.8, 1.3)])
        self._motor, self.output, self.speed = Lag(lag), uniform(0.02, 0.48), 0.0
        self.references, self.lost_travel = (0.1, 0.4), 0.0
        self.limits = None, (0.5 if two else None)
        model = {
            "plant.rate": self.range_around(self.rate, 4.0 if two else 1.2),
            "plant.time_constant": self.range_around(lag * self.period, 6.0),
            "plant.dead_time": self.draw_dead_time(1),
        }
        if self.friction:
            model["plant.dead_band"] = [0.0, 0.35]
        if self.reverse_ratio != 1:
            model["plant.reverse_ratio"] = [0.6, 1.6]
        if not two:
            model |= {"controller.reference_min": 0.0, "controller.reference_max": 0.5}
        elif self.rng.random() < 0.15:
            model["plant.drift"] = [-1e-5, 1e-5]
        return model

    def move(self, value):
        self.speed = self._motor.follow(self.trend(value))
        free = self.output + self.speed * self.period / SUBSTEPS
        self.output = min(max(free, 0.0), 0.5)
        self.lost_travel = (
            self.lost_travel + abs(free - self.output) if free != self.output else 0.0
        )

    def trend(self, value):
        drive = math.copysign(max(abs(value) - self.friction, 0.0), value)
        return self.rate * drive * (self.reverse_ratio if value < 0 else 1.0)

    def plan_replacement(self):
        """One switch cannot measure a speed, so such an axis can only be the same one."""
        if len(self.thresholds) > 1:
            super().plan_replacement()
        else:
            self._other = "rate", self.rate

    def change_load(self):
        """An axis has no load."""


class Amplifier(Machine):
    """A plant that settles at once, for the regression model. Its noise may be correlated."""

    takes_relay, periods, replacements = False, (0.01, 0.1), (("gain", None, 2.0),)

    def build(self):
        uniform = self.rng.uniform
        self.direction = 1 if self.rng.random() < 0.8 else -1
        self.gain, self.bias = self.direction * uniform(30, 70), uniform(10, 30)
        rise = self.gain * uniform(0.25, 0.6)
        self.output, self.thresholds = self.bias, [self.bias + rise]
        self.sigma, self.span = abs(rise) * uniform(0.02, 0.1), abs(rise)
        self.band = self.rng.choice([0.0, 0.0, self.sigma * uniform(0.2, 1.5)])
        self._correlation, self._noise = self.rng.choice([0, 0, 0, 0.5, 0.9, 0.99]), 0.0
        self.references = sorted(self.bias + rise * share for share in (0.6, 1.5))
        rested, driven = (self.bias + rise * x for x in (uniform(0.2, 0.4), uniform(1.55, 2.2)))
        self.limits = (rested, driven)[:: self.direction]
        self._biases = [self.bias - uniform(3, 12), self.bias + uniform(3, 12)]
        lower, upper = zip(self._biases, self.range_around(self.gain), strict=True)
        return {
            "regressors": ["1", "control_input"],
            "domain.lower": list(lower),
            "domain.upper": list(upper),
        }

    def move(self, value):
        self.output = self.bias + self.gain * value

    def noise(self):
        fresh = math.sqrt(1 - self._correlation**2) * self.rng.gauss(0, self.sigma)
        self._noise = self._correlation * self._noise + fresh
        return self._noise

    def trend(self, value):
        return self.bias + self.gain * value - self.home

    def widen(self, setting, value):
        lower, upper = self.settings["domain.lower"], self.settings["domain.upper"]
        ends = lower[1], upper[1], value * 0.95, value * 1.05
        lower[1], upper[1] = min(ends), max(ends)

    def change_load(self):
        """A step of up to three noise deviations, within the domain."""
        step = self.rng.uniform(-3, 3) * self.sigma
        self.bias = min(max(self.bias + step, self._biases[0]), self._biases[1])


KINDS = (Heater, Tank, Sump, Axis, Amplifier)
