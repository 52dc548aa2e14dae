"""Machines that do not stay as they were learnt, and ovens with walls.

Nothing here shares code with the package. The tests use it too. MujocoLift needs the bench extra.
"""

from collections import deque

import numpy as np
from scipy.linalg import expm

from .plants import Case, described
from .robots import Lift, Machine

_LIFT = """
<mujoco>
  <option timestep="0.0025" integrator="implicitfast"/>
  <worldbody>
    <body name="carriage">
      <joint name="rail" type="slide" axis="0 0 1" range="0 0.5" armature="240" frictionloss="50"
             solreffriction="0.005 1" solimpfriction="0.9999 0.9999 0.001"/>
      <geom type="box" size="0.05 0.05 0.02" mass="3"/>
    </body>
  </worldbody>
  <actuator>
    <general joint="rail" gainprm="260" biastype="affine" biasprm="0 0 -3000"/>
  </actuator>
</mujoco>
"""


class MujocoLift(Machine):
    """A 3 kg carriage on a DC motor and a screw, whose friction holds it at rest.

    `battery` scales the voltage, `payload` is in kg, and `gears` scale the voltage up and down.
    """

    settings = Lift.settings | {"plant.dead_band": [0.0, 0.5]}
    battery, payload, gears = 1.0, 0.0, (1.0, 1.0)

    def start(self):
        import mujoco

        self._model = mujoco.MjModel.from_xml_string(_LIFT)
        self._data = mujoco.MjData(self._model)
        self._data.qpos[0] = height = self.rng.uniform(0.03, 0.47)
        return height

    def move(self, value, seconds):
        import mujoco

        self._model.body_mass[1] = 3.0 + self.payload
        self._data.ctrl[0] = value * self.battery * self.gears[int(value < 0)]
        mujoco.mj_step(self._model, self._data, round(seconds / self._model.opt.timestep))
        self.output, self.speed = float(self._data.qpos[0]), float(self._data.qvel[0])


class BrakedLift(Lift):
    """Its brake takes `release` seconds to let go at each start, and closes at once."""

    release, _driven_for, _direction = 0.1, 0.0, 0.0

    def move(self, value, seconds):
        if (direction := np.sign(value) * (abs(value) > self.friction)) != self._direction:
            self._direction, self._driven_for = direction, 0.0
        self._driven_for += seconds
        super().move(value if self._driven_for > self.release + 1e-9 else 0.0, seconds)


class WalledOven:
    """An element heats the air, which loses heat to the room and trades it with a wall.

    `coupling` is the conductance to the wall over that to the room. Each lag is a heat capacity
    over a conductance.
    """

    def __init__(self, ambient, rise, lag, element, dead_steps, period, coupling, wall_lag):
        rates = np.zeros((4, 4))  # The element, the air, the wall and the input.
        rates[0, [0, 3]] = -1 / element, 1 / element
        rates[1, :3] = np.array([rise, -1 - coupling, coupling]) / lag
        rates[2, 1:3] = 1 / wall_lag, -1 / wall_lag
        self._transition, self._ambient = expm(rates * period)[:3], ambient
        self._inputs = deque([0.0] * (dead_steps + 1), dead_steps + 1)
        self._state, self.output, self.load = np.zeros(3), ambient, 0.0

    def step(self, value):
        self._inputs.append(value)
        self._state = self._transition @ (*self._state, self._inputs[0])
        self.output = self._ambient + self._state[1]


def random_oven(number, with_wall=True):
    """Its ranges are fourfold in gain and tenfold in time, off centre."""
    rng = np.random.default_rng([22, number])
    ambient, lag, span = rng.uniform(15, 25), 10 ** rng.uniform(1.5, 3), rng.uniform(30, 150)
    rise, period, element = span * rng.uniform(2.5, 4), lag / 20, lag * rng.uniform(0.03, 0.2)
    dead_steps, coupling = int(rng.integers(3)), with_wall * rng.uniform(0.3, 1.2)
    truth = ambient, rise, lag, element, dead_steps, period, coupling, lag * rng.uniform(3, 12)
    offset = ambient + span * (np.array([-0.1, 0.1]) + rng.uniform(-0.05, 0.05))
    gain = rise * np.array([1, 4]) / rng.uniform(1.3, 3)
    lags = lag * np.array([1, 10]) / rng.uniform(2.5, 6)
    band, threshold = span * rng.uniform(0.01, 0.04), ambient + span
    settings = described(period, threshold, band, 0.0025 * span, offset, gain, lags, 0.25 * lag)
    reference = threshold + (-1) ** number * span / 5
    return Case(lambda rng: WalledOven(*truth), settings, (reference,), span, lag)
