"""A robot's own plants, built from physics, each with what its user would say of it.

Nothing here shares code with the package. The tests use it too.
"""

import math

import numpy as np

from . import thermal


def _lagged(value, target, lag, seconds):
    return value + (target - value) * -math.expm1(-seconds / lag)


def _past_friction(value, dead_band):
    """The share of full drive that is left."""
    return math.copysign(max(abs(value) - dead_band, 0.0), value) / (1 - dead_band)


def _told(period, threshold, band, sigma, least=0.0, most=1.0, **ranges):
    return {
        "sample_period": period,
        "threshold": threshold,
        "hysteresis": band,
        "noise.sigma": sigma,
        "controller.input_min": least,
        "controller.input_max": most,
        **{f"plant.{name}": ends for name, ends in ranges.items()},
    }


class Machine:
    """A plant and its switches, whose noise is half the stated sigma. `wire` overrides them."""

    settings: dict

    def __init__(self, seed, **settings):
        self.rng, self.settings = np.random.default_rng(seed), {**self.settings, **settings}
        self.period, self.time, self.wire = self.settings["sample_period"], 0.0, None
        self.output, self.speed = self.start(), 0.0
        self._rungs = np.ravel(self.settings["threshold"])
        self._closed = self.output >= self._rungs

    @property
    def level(self):
        return int(self._closed.sum()) if self.wire is None else self.wire

    @property
    def reading(self):
        """What a Loop is given."""
        return self.level

    def step(self, value):
        for _ in range(4):
            self.move(value, self.period / 4)
        self.time += self.period
        felt = self.output + 0.5 * self.settings["noise.sigma"] * self.rng.standard_normal()
        self._closed = felt >= self._rungs + (0.5 - self._closed) * self.settings["hysteresis"]


class Lift(Machine):
    """It sinks faster than it rises, and its speed varies by 1%. Hard stops are at 0 and 0.5 m."""

    settings = _told(
        *(0.05, [0.02, 0.48], 0.001, 0.0002, -1.0),
        **{"rate": [0.03, 0.15], "dead_band": [0.0, 0.35], "reverse_ratio": [0.5, 2.0]},
        **{"time_constant": [0.02, 0.3], "dead_time": [0.0, 0.1]},
    )
    up, down, friction, lag, crashed, _wear = 0.06, 0.08, 0.2, 0.1, False, 0.0

    def start(self):
        return self.rng.uniform(0.01, 0.49)

    def move(self, value, seconds):
        self._wear += -self._wear * seconds / 5 + 0.01 * (0.4 * seconds) ** 0.5 * self.rng.normal()
        top = (self.up if value > 0 else self.down) * (1 + self._wear)
        self.speed = _lagged(
            self.speed, top * _past_friction(value, self.friction), self.lag, seconds
        )
        self.output += self.speed * seconds
        if not 0 < self.output < 0.5:
            self.output, self.speed, self.crashed = min(max(self.output, 0), 0.5), 0.0, True


class WiredLift(Lift):
    """A lift of random speeds and friction, whose wiring can go wrong. It gives a bit a switch.

    `magnet` is the travel over which an end switch stays pressed. `forced` holds either switch in
    one state. `pushed_stop` adds up the seconds for which the motor has pushed against a hard stop.
    """

    leads, plugs_swapped, magnet, pushed_stop = 1.0, False, math.inf, 0.0

    def start(self):
        self.forced = {}
        self.up, self.friction, self.lag = self.rng.uniform([0.04, 0.1, 0.04], [0.07, 0.3, 0.15])
        self.down = self.up * self.rng.uniform(0.8, 1.3)
        return self.rng.uniform(0.05, 0.45)

    @property
    def pressed(self):
        """The bottom and the top switch."""
        depths = 0.02 - self.output, self.output - 0.48
        closed = not self._closed[0], self._closed[1]
        states = [
            self.forced.get(name, bool(on and depth < self.magnet))
            for name, on, depth in zip(("bottom", "top"), closed, depths, strict=True)
        ]
        return states[::-1] if self.plugs_swapped else states

    @property
    def reading(self):
        bottom, top = self.pressed
        return [not bottom, top]

    def place(self, height):
        self.output, self._closed = height, height >= self._rungs

    def move(self, value, seconds):
        value *= self.leads
        super().move(value, seconds)
        if abs(value) > self.friction and self.output == (0.5 if value > 0 else 0.0):
            self.pushed_stop += seconds


class Winch(Machine):
    """A servo, which runs at the commanded speed."""

    settings = _told(
        0.05, 0.0, 0.002, 0.0005, -0.2, 0.2, rate=[0.98, 1.02], time_constant=[0.05, 0.5]
    ) | {"controller.reference_min": -0.1, "controller.reference_max": 2.0}
    lag = 0.2

    def start(self):
        return self.rng.uniform(0.2, 1.5)

    def move(self, value, seconds):
        self.speed = _lagged(self.speed, value, self.lag, seconds)
        self.output += self.speed * seconds


class Tank(Machine):
    """A pump of 3 mm/s, against a draw of 1 mm/s that swings by a fifth over two hours."""

    settings = _told(
        *(2.0, 0.5, 0.04, 0.002),
        **{"rate": [0.0015, 0.006], "drift": [-0.002, 0.0], "time_constant": [1.0, 15.0]},
    )

    def start(self):
        self.phase = self.rng.uniform(0, 2 * math.pi)
        return self.rng.uniform(0.05, 0.6)

    @property
    def draw(self):
        return 0.001 * (1 + 0.2 * math.sin(2 * math.pi * self.time / 7200 + self.phase))

    def move(self, value, seconds):
        self.speed = _lagged(self.speed, 0.003 * value, 5.0, seconds)
        self.output = max(self.output + (self.speed - self.draw) * seconds, 0.0)


class Air(Machine):
    """A compressor on a relay, against a use that stops now and then after ten minutes."""

    settings = _told(1.0, 6.5, 1.0, 0.02, rate=[0.02, 0.1], drift=[-0.04, 0.0]) | {
        "controller.output_max": 9.0,
        "controller.input_type": "std_msgs/msg/Bool",
        "controller.relay_period": 10.0,
    }
    in_use = True

    def start(self):
        return self.rng.uniform(0, 6)

    def move(self, value, seconds):
        if self.time > 600 and self.rng.random() < seconds / (400 if self.in_use else 200):
            self.in_use = not self.in_use
        self.speed = _lagged(self.speed, 0.05 * value, 0.5, seconds)
        self.output = max(self.output + (self.speed - 0.02 * self.in_use) * seconds, 0.0)


class Reservoir(Machine):
    """An actuator of strength `rate` against a `load`, both in the output's units a second."""

    rate: float
    load: float
    lag: float

    def move(self, value, seconds):
        self.speed = _lagged(self.speed, self.rate * value, self.lag, seconds)
        self.output = max(self.output + (self.speed + self.load) * seconds, 0.0)


class Sump(Reservoir):
    """In cm. Its float closes at 30 and opens at 15."""

    settings = _told(1.0, 22.5, 15.0, 0.1, rate=[-1.2, -0.3], drift=[0.0, 0.4]) | {
        "controller.output_max": 50.0
    }
    rate, load, lag = -0.6, 0.02, 1.0

    def start(self):
        return self.rng.uniform(5, 28)


class Receiver(Reservoir):
    """Compressed air, in psi. Its switch closes at 120 and opens at 95."""

    settings = _told(1.0, 107.5, 25.0, 0.2, rate=[0.3, 1.5], drift=[-0.6, 0.0]) | {
        "controller.output_max": 125.0
    }
    rate, load, lag = 0.7, -0.15, 0.5

    def start(self):
        return self.rng.uniform(0, 100)


class Cistern(Reservoir):
    """The tank above, with a draw that changes only in steps."""

    settings = Tank.settings | {"controller.output_max": 0.95}
    rate, load, lag = 0.003, -0.001, 5.0

    def start(self):
        return self.rng.uniform(0.05, 0.6)


class Oven(Machine):
    """A strong heater within the ranges of config/robot_heater.yaml."""

    settings = thermal.HEATER.settings | {"controller.output_max": 60.0}

    def start(self):
        return 24.0

    def move(self, value, seconds):
        self.output = _lagged(self.output, 24 + 78 * value, 3.0, seconds)


class Spindle(Machine):
    """3,000 rpm at full drive, and still below a fifth of it."""

    settings = _told(
        *(0.05, 1500.0, 20.0, 4.0),
        **{"gain": [2000.0, 6000.0], "offset": [0.0, 0.0], "dead_band": [0.0, 0.35]},
        **{"time_constant": [0.3, 3.0], "dead_time": [0.0, 0.1]},
    )

    def start(self):
        return 0.0

    def move(self, value, seconds):
        self.output = _lagged(self.output, 3000 * _past_friction(value, 0.2), 1.0, seconds)


class Chamber(Machine):
    """The heater, with a cooler three times as strong on negative inputs."""

    settings = thermal.HEATER.settings | {
        "controller.input_min": -1.0,
        "plant.reverse_ratio": [1, 5],
    }

    def start(self):
        self._body = thermal.HEATER.make(None)
        self._body.cooling, self._quarters = 3.0, 0
        return self._body.output

    def move(self, value, seconds):
        self._quarters += 1
        if self._quarters % 4 == 0:
            self._body.step(value)
            self.output = self._body.output


class Cabin(Machine):
    """A room with a lag of 15 minutes, and a thermometer outdoors."""

    settings = thermal.CABIN.settings | {
        "plant.offset": [-1.0, 1.0],
        "plant.signals": ["outdoors"],
        "plant.signal_gains": [0.7, 1.4],
        "controller.check_period": 0,
    }

    def start(self):
        self.phase, self._inflow = self.rng.uniform(0, 2 * math.pi), 0.0
        return self.outdoors

    @property
    def outdoors(self):
        return 10 + 4 * math.sin(2 * math.pi * self.time / thermal.DAY + self.phase)

    def move(self, value, seconds):
        self._inflow = _lagged(self._inflow, 22 * value, 120.0, seconds)
        self.output = _lagged(self.output, self.outdoors + self._inflow, 780.0, seconds)
