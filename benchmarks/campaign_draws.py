"""The campaign's random choices: the controller's settings, and a script of calls and faults."""

from collections import defaultdict

from binary_adaptive_machines.campaign import Amplifier, Axis, Sump

SCRIPT_STEPS = 900  # Calls and faults begin within this many sample periods.


def draw_settings(rng, machine, ticks):
    """All parameters of a run. With `ticks`, commands come at `controller.rate`."""
    period, settings = machine.period, dict(machine.settings)

    def maybe(chance, name, value):
        if rng.random() < chance and value is not None:
            settings.setdefault(name, value)

    settings["controller.timeout"] = period * rng.choice([2, 5])
    if ticks:
        settings["controller.rate"] = rng.choice([2, 1, 1 / 2, 1 / 4]) / period
    else:
        maybe(0.25, "debounce", period * rng.choice([2, 3]))
    floor, ceiling = machine.limits
    is_cooler = machine.direction < 0 and not machine.integrates
    maybe(0.7 if is_cooler else 0.2, "controller.output_min", floor)
    maybe(0.2 if is_cooler else 0.7, "controller.output_max", ceiling)
    maybe(0.3, "controller.reference_min", machine.references[0])
    maybe(0.3, "controller.reference_max", machine.references[1])
    maybe(0.3, "controller.max_rate", rng.uniform(0.1, 0.5) / period)
    maybe(0.1, "controller.reference_timeout", 10 * period)
    maybe(0.1, "controller.blind_time", rng.uniform(400, 600) * period)
    maybe(0.1, "controller.tolerance", 0.1 * machine.span)
    maybe(0.1, "controller.start_disabled", True)
    if isinstance(machine, Amplifier):
        maybe(0.4, "controller.dither", 0.05)
        maybe(0.15, "forgetting", 0.995)
    else:
        maybe(0.25, "controller.check_period", rng.choice([0, 100, 200]) * period)
    if isinstance(machine, Sump):
        maybe(0.5, "controller.safe_input", 1.0)
    if isinstance(machine, Axis):
        maybe(0.3, "controller.relay_min_off", rng.randint(1, 8) * period)
    if machine.takes_relay and rng.random() < 0.4:
        settings["controller.input_type"] = "std_msgs/msg/Bool"
        maybe(0.6, "controller.relay_period", rng.randint(2, 5) * period)
        maybe(0.6, "controller.relay_min_on", rng.choice([2, 4, 8, 25]) * period)
        maybe(0.6, "controller.relay_min_off", rng.randint(2, 8) * period)
    else:
        maybe(0.15, "controller.input_type", "std_msgs/msg/Float32")
    return settings


def draw_restarts(rng):
    """Whether the plant is replaced at each of a run's restarts."""
    return rng.choice([[], [], [], [False], [False, False], [True], [True]])


def draw_script(rng, machine, settings, restarts):
    """The events of each step, as (name, arguments), and the name of the machine's fault if any.

    A lapse of the readings or of the references, a restart, and a load or another plant within the
    ranges all leave it sound.
    """
    script = defaultdict(list)

    def add(step, name, *arguments):
        script[step].append((name, arguments))

    add(0, "send_reference", rng.uniform(*machine.references))
    if settings.get("controller.start_disabled"):
        add(rng.randint(1, 20), "enable")
    if rng.random() < 0.15:
        add(0, "confirm_switch")
    for _ in range(rng.randint(3, 10)):
        step, length = rng.randrange(1, SCRIPT_STEPS - 60), rng.randint(1, 40)
        event = rng.choice(
            ["goal"] * 4 + ["stop", "check", "disable", "readings", "sender", "load"]
        )
        if event == "goal":
            add(step, "send_reference", rng.uniform(*machine.references))
        elif event == "stop":
            add(step, "stop")
            add(step + length, "send_reference", rng.uniform(*machine.references))
        elif event == "check":
            add(step, "check")
        elif event == "disable":
            add(step, "disable")
            add(step + length, "enable")
        elif event == "load":
            add(step, "change_load")
        else:
            add(step, "silence", event, length // 2 + 1)
    for step, replaces in zip(
        rng.sample(range(250, 700, 50), len(restarts)), restarts, strict=True
    ):
        add(step, "shut_down", replaces)
        add(step + rng.randint(1, 40), "start")
    fault = _draw_fault(rng, machine, add)
    return script, fault


def _draw_fault(rng, machine, add):
    if rng.random() < 0.55:
        return None
    fault = rng.choice(["stuck"] * 5 + ["hang", "hang", "pulse", "actuator"])
    step = 0 if rng.random() < 0.25 else rng.randrange(1, SCRIPT_STEPS - 200)
    if fault == "actuator":
        swapped = isinstance(machine, Axis) and rng.random() < 0.5
        add(0 if swapped else step, "set_supply", -1.0 if swapped else 0.0)
        return "swapped" if swapped else "dead_actuator"
    # With no state given, the switch stays as it is. Otherwise its wire opens or shorts.
    state = None if fault == "hang" else rng.choice([0, 1] if fault == "pulse" else [None, 0, 1])
    add(step, "stick", rng.randrange(len(machine.thresholds)), state)
    if fault != "stuck":
        add(step + (rng.randint(1, 3) if fault == "pulse" else rng.randint(20, 120)), "mend")
    return fault
