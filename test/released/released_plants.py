"""The heater and the lift from which the released checkpoints were learnt."""

import math

RUNGS = (0.02, 0.48)  # These are the heights of the lift's switches.


def heat(loop, reference, steps):
    """Yields each step, the bit before it and the output after it, for a cold heater.

    It is 21 + 45 e^(-4s) / (60s + 1), with a switch that closes at 40.5 and opens at 39.5.
    """
    output, bit, inputs = 21.0, False, [0.0] * 4
    for _ in range(steps):
        step = loop.step(bit, reference)
        inputs.append(step.input)
        output += (21 + 45 * inputs.pop(0) - output) * -math.expm1(-1 / 60)
        yield step, bit, output
        bit = output >= (39.5 if bit else 40.5)


def lift(loop, reference, steps):
    """Yields each step, the level before it and the height after it, for a lift that starts at 0.2.

    It rises at 0.075 and sinks at 0.1 m/s for each unit of input beyond 0.2, with a lag of 0.1 s.
    """
    height, speed, level = 0.2, 0.0, 1
    for _ in range(steps):
        step = loop.step(level, reference)
        wanted = 0.075 * max(step.input - 0.2, 0) + 0.1 * min(step.input + 0.2, 0)
        gained = (wanted - speed) * -math.expm1(-1)
        height, speed = height + 0.1 * (wanted - gained), speed + gained
        yield step, level, height
        level = sum(height >= rung + (0.5 - (at < level)) / 1000 for at, rung in enumerate(RUNGS))
