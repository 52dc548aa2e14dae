"""The warnings and errors that say why the controller is not following its reference."""

from __future__ import annotations

from ..findings import error, warning

WAITING = warning(
    "waiting", "no input yet, waiting for {missing}", "start or publish what it names"
)
INACTIVE = warning("inactive", "the controller is not active", "activate it with ros2 lifecycle")
DISABLED = warning("disabled", "the controller is disabled", "call its enable service")
NO_REFERENCE = warning("no_reference", "the reference has been dropped", "send another")
STOPPING = warning("stopping", "the node is stopping", "start it again when it is needed")
RESTARTED = warning(
    "restarted", "the controller was in control when it last ended", "send the reference again"
)
STALE = error(
    "stale", "{signal} is stale", "check its source and that node's inputs, or controller.timeout"
)
BEHIND = error(
    "estimator_behind",
    "the estimator is further behind its readings than controller.timeout",
    "give it more processor time, or raise sample_period, or poll the switch less often",
)
CLOCK_STOPPED = error("clock_stopped", "/clock has stopped", "resume the simulator or the bag")
CONTRADICTION = error(
    "switches_contradict",
    "the switches contradict each other",
    "check their wiring, order and polarity",
)
NO_COMMAND = error(
    "no_command",
    "no command can be made ({problem})",
    "correct the setting or the signal that it names",
)

CHECKING_CHECKPOINT = warning(
    "checking_checkpoint", "checking the stored model against fresh flips of the switch", "wait"
)
CHECKPOINT_REJECTED = warning(
    "checkpoint_rejected",
    "the checkpoint does not fit this plant, as {evidence}, so the plant is learnt anew",
    "if the plant has not been changed, check the actuator and the load; the old checkpoint is "
    "kept beside the new one",
)
PAST_END = warning(
    "past_end_switch",
    "an end switch has released, so the axis has overrun it or the switch gave a spurious pulse",
    "wait, as the axis drives back to find the switch; a longer cam or magnet avoids this",
)
OVERDUE = warning(
    "switch_overdue",
    "the switch has not flipped in three quarters of its timeout",
    "check it, its wiring and the actuator",
)
NO_ANSWER = error(
    "switch_not_answering",
    "the switch should have moved and has not",
    "check it, its wiring and the actuator, then call enable; for a plant that is just slow, raise "
    "controller.blind_time",
)
WAITS_FOR_SWITCH = error(
    "waiting_for_switch",
    "the switch has not moved although the input is safe",
    "control resumes when it does; if that is unexpected, check the switch and the actuator",
)
WAITS_FOR_LOAD = error(
    "waiting_for_load",
    "the switch has not moved under the most input that the output's limit allows",
    "the loop tries again by itself; check the switch and the load, then call confirm_switch, or "
    "move controller.output_max or output_min further from the switch",
)
UNPROVEN = error(
    "switch_unproven",
    "the switch has not flipped, so it is dead or the plant is weak or far from it, and going on "
    "could pass controller.output_max or output_min",
    "check that the switch works and that the output has not passed it, then call confirm_switch",
)
LEFT_TRIPPED = error(
    "left_tripped",
    "the controller had tripped when it last ran",
    "check the switch, its wiring and the actuator, then call enable",
)
