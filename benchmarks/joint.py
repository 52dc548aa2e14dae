"""config/joint.yaml on a MuJoCo joint, beside a batch fit to its bits and least squares.

Usage: joint.py [SEEDS [FIRST_SEED]]

A PD servo swings a link of random mass and friction for two minutes. The estimator gets what the
node would: stamped joint states at 100 Hz, and a comparator on the noisy current. The peers
derive their own regressors, and share no code with the package.
"""

import sys

import mujoco
import numpy as np
from scipy import optimize, stats
from tqdm import tqdm

from binary_adaptive.config import build, files, schema
from binary_adaptive.signals.pairing import make_pairing
from binary_adaptive.signals.wiring import Tally

NAMES = ("inertia", "viscous friction", "dry friction", "gravity")
SECONDS, STEP, STEPS_PER_MESSAGE = 120, 0.001, 10
TORQUE_PER_AMPERE, NOISE, LENGTH = 2.0, 0.07, 0.3
MODEL = """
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


def swing(rng):
    """The true parameters in amperes, and rows of time, position, velocity and noisy current."""
    mass, armature, damping, friction = rng.uniform([1.6, 0.05, 0.1, 0.3], [2.6, 0.2, 0.5, 0.8])
    parts = {"mass": mass, "armature": armature, "damping": damping, "friction": friction}
    model = mujoco.MjModel.from_xml_string(
        MODEL.format(step=STEP, length=LENGTH, gear=TORQUE_PER_AMPERE, **parts)
    )
    data, rows = mujoco.MjData(model), []
    times = STEP * np.arange(round(SECONDS / STEP))
    paces = rng.uniform([0.5, 1.3, 3.5], [0.8, 1.9, 4.5])
    goals = np.sin(np.outer(times, paces)) @ [0.8, 0.6, 0.3]
    for k, goal in enumerate(goals):
        data.ctrl[0] = 20 * (goal - data.qpos[0]) - 1.5 * data.qvel[0]
        if k % STEPS_PER_MESSAGE == 0:
            rows.append((times[k], data.qpos[0], data.qvel[0], data.ctrl[0] + rng.normal(0, NOISE)))
        mujoco.mj_step(model, data)
    truth = [model.dof_M0[0], damping, friction, mass * 9.81 * LENGTH / 2]
    return np.array(truth) / TORQUE_PER_AMPERE, np.array(rows)


def online(config, rows):
    """The estimator, fed through the node's pairing."""
    estimator = build.estimator(config)
    pairing = make_pairing(
        build.wiring(config), Tally(), lambda s: estimator.update(s.phi, s.level, s.threshold)
    )
    for time, position, velocity, current in rows.tolist():
        now = round((time + 1) * 1e9)
        state = {"velocity": velocity, "position": position}
        pairing.feed([(f"joint_states.{x}[elbow]", state[x]) for x in state], now, now, now)
        pairing.feed([("binary_sensor", float(current >= config.threshold))], 0, now + 1, now + 1)
    pairing.finish()
    return estimator.theta


def probit(phi, bits, threshold):
    """Maximum likelihood for θ and sigma together, and θ's standard errors."""
    signed = np.column_stack([phi, np.full(len(phi), -threshold)]) * (2.0 * bits - 1)[:, None]

    def loss(weights):
        z = signed @ weights
        log_chances = stats.norm.logcdf(z)
        return -log_chances.sum(), -np.exp(stats.norm.logpdf(z) - log_chances) @ signed

    weights = optimize.minimize(loss, np.zeros(signed.shape[1]), jac=True).x  # θ / σ, and 1 / σ
    z = signed @ weights
    information = np.exp(2 * stats.norm.logpdf(z) - stats.norm.logcdf(z) - stats.norm.logsf(z))
    theta = weights[:-1] / weights[-1]
    jacobian = np.column_stack([np.eye(len(theta)), -theta]) / weights[-1]
    covariance = jacobian @ np.linalg.inv((signed.T * information) @ signed) @ jacobian.T
    return theta, np.sqrt(np.diag(covariance))


def trial(seed):
    config = schema.resolve(files.read_values("joint", "estimator"))
    truth, rows = swing(np.random.default_rng(seed))
    _, position, velocity, current = rows[1:].T
    acceleration = np.diff(rows[:, 2]) / np.diff(rows[:, 0])
    phi = np.column_stack([acceleration, velocity, np.sign(velocity), np.cos(position)])
    batch, errors = probit(phi, current >= config.threshold, config.threshold)
    return truth, online(config, rows), batch, errors, np.linalg.lstsq(phi, current, rcond=None)[0]


def main(count=20, first=0):
    trials = [trial(seed) for seed in tqdm(range(first, first + count), disable=None)]
    truth, ours, batch, errors, squares = np.transpose(trials, (1, 0, 2))
    print("parameter | RMS error: online | batch fit | least squares | worst distance from batch")
    for place, name in enumerate(NAMES):
        misses = (each[:, place] / truth[:, place] - 1 for each in (ours, batch, squares))
        cells = [f"{100 * np.sqrt(np.mean(each**2)):.1f}%" for each in misses]
        distance = np.abs((ours - batch) / errors)[:, place].max()
        print(name, *cells, f"{distance:.2f} standard errors", sep=" | ")


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
