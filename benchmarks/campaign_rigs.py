"""The two ways in which the campaign runs a controller, behind one interface.

A rig passes each command to `send(value, is_safe)`. After `shut_down`, a new rig that is given its
result takes over, as a restarted program would.
"""

from contextlib import suppress
from dataclasses import replace

from binary_adaptive import Loop, load_checkpoint, save_checkpoint
from binary_adaptive.config import schema
from binary_adaptive.core import switch
from binary_adaptive.loop.control import Control, Now
from binary_adaptive.loop.models import make_learner
from binary_adaptive.loop.states import IN_CONTROL, State
from binary_adaptive.signals.wiring import UNREAD, Sample
from binary_adaptive_machines.campaign import SUBSTEPS

_FIELD_TYPES = {"std_msgs/msg/Bool": "boolean", "std_msgs/msg/Float32": "float"}


class LoopRig:
    """`Loop`, which makes one command for each reading."""

    def __init__(self, settings, send, kept=None):
        self._loop, self._send = Loop(settings), send
        self._safe_input = settings.get("controller.safe_input", 0.0)
        self.mode, self.codes, self.at_reference = "safe", (), False

    def call(self, name):
        getattr(self._loop, name)()

    def shut_down(self):
        self._loop.close()
        self._send(self._safe_input, True)

    def substep(self, count, bits, reference):
        """`bits` and `reference` count only at the start of a sample period, and may be None."""
        if count % SUBSTEPS == 0:
            step = self._loop.step(bits, reference)
            self.mode, self.codes, self.at_reference = step.mode, step.codes, step.at_reference
            self._send(step.input, step.mode == "safe")


class ControlRig:
    """A learner and a `Control` under `controller.rate`, called as the two nodes call them."""

    def __init__(self, settings, send, kept=None):
        self._config = config = schema.resolve(settings)
        field_type = _FIELD_TYPES.get(config.controller.input_type, "double")
        self._control, self._learner = Control(config, field_type, kept), make_learner(config)
        if kept is not None:
            load_checkpoint(self._learner.estimator, config.checkpoint.path)
        self._has_read = False
        self._send, self._now, self._level = send, Now(0.0, 0.0), UNREAD
        self._tick = round(SUBSTEPS / (config.controller.rate * config.sample_period))
        self._value, self._values = config.controller.safe_input, []

    @property
    def mode(self):
        return self._control.state.value if self._control.state in IN_CONTROL else "safe"

    @property
    def codes(self):
        return tuple(finding.code for finding in self._control.findings(self._now))

    @property
    def at_reference(self):
        return self._control.at_reference

    def call(self, name):
        if name == "disable":
            self._publish(self._control.disable(self._now))
        elif name == "stop":
            with suppress(ValueError):  # There is nothing to stop.
                self._control.hold(self._now)
        else:
            getattr(self._control, name)()

    def shut_down(self):
        self._publish(self._control.stop(self._now))
        if path := self._config.checkpoint.path:
            save_checkpoint(self._learner.estimator, path)
        return self._control.kept

    def substep(self, count, bits, reference):
        control, seconds = self._control, count * self._config.sample_period / SUBSTEPS
        self._now = now = Now(seconds, seconds)
        if count % SUBSTEPS == 0:
            if reference is not None:
                control.reference.set(reference, seconds)
            self._read(bits)
        # The ticks fall between the readings, as nothing aligns the two in a node.
        if control.due or count % self._tick == 1:
            self._publish(control.act(now))
        self._publish(control.watch(now))
        self._learner.set_blind(control.state is State.TRIPPED)
        self._values.append(self._value)

    def _read(self, bits):
        config, impossible = self._config, bits is not None and bits != sorted(bits, reverse=True)
        level = UNREAD if bits is None or impossible else sum(bits)
        if not self._has_read:
            estimate, self._has_read = self._learner.initial_estimate(level), bits is not None
        else:
            phi = [1.0, self._value] if config.regressors else [sum(self._values) / SUBSTEPS]
            sample = Sample(phi, level, config.threshold, time=self._now.plant)
            if config.regressors and level != UNREAD:
                last = level if self._level == UNREAD else self._level
                sample.middle = config.threshold
                sample.threshold = switch.edges(config.threshold, config.hysteresis, last)
            sample.impossible = impossible
            estimate = self._learner.learn(sample)
        self._level, self._values = level, []
        if bits is not None:
            self._control.observe(replace(estimate, impossible=impossible), self._now)

    def _publish(self, actuator_command):
        if actuator_command is not None:
            self._value = actuator_command.value
            self._send(actuator_command.value, not actuator_command.in_control)


class StoppedRig:
    """The time between a shutdown and the next start, in which calls are lost."""

    mode, codes, at_reference = "safe", ("stopping",), False

    def call(self, name):
        pass

    def substep(self, count, bits, reference):
        pass
