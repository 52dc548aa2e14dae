"""A MuJoCo arm with one link of random mass and friction, which a PD servo swings."""

import numpy as np

PERIOD = 0.01  # The seconds between two readings.
TORQUE_PER_AMPERE, NOISE, LENGTH = 2.0, 0.07, 0.3
AMPERES_PER_KG = 9.81 * LENGTH / 2 / TORQUE_PER_AMPERE  # For a mass at the link's centre.
_STEP = 0.001
_COLLISION_TORQUE, _COLLISION_TIME = 4.0, 0.3  # N m, and seconds
_MODEL = """
<mujoco>
  <option timestep="{step}" integrator="implicitfast"/>
  <worldbody><body>
    <joint name="elbow" axis="0 -1 0" armature="{armature}" damping="{damping}"
           frictionloss="{friction}"/>
    <geom type="capsule" fromto="0 0 0 {length} 0 0" size="0.02" mass="{mass}"/>
  </body></worldbody>
  <actuator><motor joint="elbow" gear="{gear}"/></actuator>
</mujoco>
"""


class Arm:
    """`theta` is the inertia, both frictions and the gravity load with no payload, in amperes."""

    def __init__(self, rng):
        import mujoco

        mass, armature, damping, friction = rng.uniform([1.6, 0.05, 0.1, 0.3], [2.6, 0.2, 0.5, 0.8])
        parts = {"mass": mass, "armature": armature, "damping": damping, "friction": friction}
        self._model = mujoco.MjModel.from_xml_string(
            _MODEL.format(step=_STEP, length=LENGTH, gear=TORQUE_PER_AMPERE, **parts)
        )
        self._data, self._advance, self._rng = mujoco.MjData(self._model), mujoco.mj_step, rng
        self._paces = rng.uniform([0.5, 1.3, 3.5], [0.8, 1.9, 4.5])
        self._mass, self._release = mass, 0.0
        torques = [self._model.dof_M0[0], damping, friction, mass * 9.81 * LENGTH / 2]
        self.theta = np.array(torques) / TORQUE_PER_AMPERE

    @property
    def time(self):
        """The seconds since the start, at which the next reading is taken."""
        return self._data.time

    def carry(self, kilograms):
        """Set the payload at the link's centre."""
        self._model.body_mass[1] = self._mass + kilograms

    def collide(self):
        """Hit something that resists the motion for a moment."""
        self._data.qfrc_applied[0] = -_COLLISION_TORQUE * np.sign(self._data.qvel[0])
        self._release = self._data.time + _COLLISION_TIME

    def step(self):
        """Return the time, position, velocity and noisy current, and then move on by `PERIOD`."""
        data, states = self._data, []
        times = data.time + _STEP * np.arange(round(PERIOD / _STEP))
        for goal in np.sin(np.outer(times, self._paces)) @ [0.8, 0.6, 0.3]:
            data.ctrl[0] = 20 * (goal - data.qpos[0]) - 1.5 * data.qvel[0]
            data.qfrc_applied[0] *= data.time < self._release
            states.append((data.time, data.qpos[0], data.qvel[0], data.ctrl[0]))
            self._advance(self._model, data)
        *state, current = states[0]
        return *state, current + self._rng.normal(0, NOISE)
