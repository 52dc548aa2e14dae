"""The safety campaign: random machines, settings, calls and faults, against docs/safety.md.

    python benchmarks/campaign.py 0 100       counts over the seeds from 0 to 99
    python benchmarks/campaign.py --trace 17  prints the settings and the course of one seed

Even seeds run `Loop`, and odd seeds run `Control` under `controller.rate`.
"""

import argparse
import random
import sys
import tempfile
import warnings
from collections import Counter
from contextlib import suppress
from dataclasses import dataclass
from pathlib import Path

from campaign_draws import SCRIPT_STEPS, draw_restarts, draw_script, draw_settings
from campaign_promises import Promises
from campaign_rigs import ControlRig, LoopRig, StoppedRig

from binary_adaptive import EstimatorWarning
from binary_adaptive_machines.campaign import KINDS, SUBSTEPS

_LONGEST_RETURN = 1500  # Steps after the script, in which a sound plant must reach its last goal.
_STEPS_AFTER_TRIP = 60  # A run goes on for so long after a trip, to see that it holds.
_LIMIT_CODES = {"switch_unproven", "waiting_for_load", "held_back"}


@dataclass(frozen=True)
class Result:
    """What one seed showed.

    Attributes:
        fault: The machine's fault, or None if it is sound.
        outcome: For a sound machine, "arrived", "tripped", "stalled", "limited" if a limit stopped
            it for good, or "confirmed" if it arrived after a halt that called for `confirm_switch`.
        replaced: Whether a restart met another plant.
        broken: The details of each promise that was broken, by its name.
        past_unkept_limit: A stuck switch let it pass a limit that the safe input does not keep.
        false_arrival: The details of the first false arrival, if there was one.
    """

    seed: int
    kind: str
    fault: str | None
    outcome: str | None
    replaced: bool
    broken: dict[str, str]
    past_unkept_limit: bool
    false_arrival: str | None


class Run:
    """One seed. Its public methods, apart from `play`, are the events of a script."""

    def __init__(self, seed, folder):
        rng, ticks = random.Random(seed), seed % 2 == 1
        self.seed, self.machine = seed, KINDS[seed // 2 % len(KINDS)](rng)
        restarts = draw_restarts(rng)
        self._replaced = any(restarts)
        if self._replaced:
            self.machine.plan_replacement()
        self.settings = draw_settings(rng, self.machine, ticks)
        if restarts:
            path = str(Path(folder) / "model.npz")
            self.settings |= {"checkpoint.path": path, "checkpoint.period": 0.0}
        self.script, self.fault = draw_script(rng, self.machine, self.settings, restarts)
        self.script[SCRIPT_STEPS].append(("send_reference", (self._last_goal(),)))
        self.promises = Promises(self.machine, self.settings)
        self._make_rig, self._kept = ControlRig if ticks else LoopRig, None
        self.rig = self._make_rig(self.settings, self.promises.check_command)
        self._silent_until = {"readings": 0, "sender": 0}
        self._step, self._bits = 0, self.machine.read()
        self._goal, self._needed_confirmation = None, False

    def play(self, trace=None):
        """Run to the end. `trace(run, step, bits, codes)` is called after each step."""
        outcome, since_trip = None, 0
        for step in range(SCRIPT_STEPS + (300 if self.fault else _LONGEST_RETURN)):
            self._step = step
            codes = self._take_step(trace)
            since_trip = since_trip + 1 if self.promises.tripped else 0
            if since_trip and not self.fault:
                outcome = "limited" if _LIMIT_CODES.intersection(codes) else "tripped"
            if since_trip > _STEPS_AFTER_TRIP:
                break
            if "switch_unproven" in codes and not self.fault:  # The operator finds it sound.
                self._needed_confirmation = True
                self.confirm_switch()
            if self._step > SCRIPT_STEPS and not self.fault and self._has_arrived():
                outcome = outcome or ("confirmed" if self._needed_confirmation else "arrived")
                break
        if not self.fault and outcome is None:
            outcome = "limited" if _LIMIT_CODES.intersection(codes) else "stalled"
        if not isinstance(self.rig, StoppedRig):
            self.rig.shut_down()
        kind, promises = type(self.machine).__name__.lower(), self.promises
        found = promises.broken, promises.past_unkept_limit, promises.false_arrival
        return Result(self.seed, kind, self.fault, outcome, self._replaced, *found)

    def shut_down(self, replaces):
        self._kept, self.rig = self.rig.shut_down(), StoppedRig()
        self.promises.confirmed = False
        self.promises.note_new_search(is_restart=True)
        if replaces:
            self.machine.replace()
            self.promises.note_load(is_another_plant=True)

    def start(self):
        """The operator leaves the new controller disabled if the last one was, and only then."""
        self.rig = self._make_rig(self.settings, self.promises.check_command, self._kept)
        if not self.promises.tripped:
            self.rig.call("disable" if self.promises.disabled else "enable")

    def send_reference(self, value):
        self._goal = value

    def stop(self):
        self._goal = self.promises.reference = None
        self.rig.call("stop")

    def check(self):
        with suppress(ValueError):  # The controller may refuse, as it does for a regression.
            self.rig.call("check")

    def disable(self):
        self.promises.disabled = True
        self.rig.call("disable")

    def enable(self):
        """An operator who finds the loop tripped leaves it so while the fault lasts."""
        if not (self.promises.tripped and (self.machine.stuck or self.machine.supply != 1)):
            self.promises.disabled = self.promises.tripped = False
            self.promises.note_new_search()
            self.rig.call("enable")

    def confirm_switch(self):
        self.promises.confirmed = True
        self.rig.call("confirm_switch")

    def silence(self, source, steps):
        self._silent_until[source] = self._step + steps

    def change_load(self):
        self.machine.change_load()
        self.promises.note_load()

    def set_supply(self, factor):
        self.machine.supply = factor

    def stick(self, switch, state):
        self.machine.stuck[switch] = self._bits[switch] if state is None else state

    def mend(self):
        self.machine.stuck.clear()

    def _take_step(self, trace):
        for name, arguments in self.script.get(self._step, ()):
            getattr(self, name)(*arguments)
        machine, promises, rig = self.machine, self.promises, self.rig
        self._bits = machine.read()
        bits = None if self._step < self._silent_until["readings"] else self._bits
        reference = None if self._step < self._silent_until["sender"] else self._goal
        for substep in range(SUBSTEPS):
            count = self._step * SUBSTEPS + substep
            promises.time = count * machine.period / SUBSTEPS
            if not substep:
                promises.note_reading(bits, reference)
            rig.substep(count, bits, reference)
            if not substep:
                promises.check_state(rig.mode, codes := rig.codes, rig.at_reference)
            machine.advance(promises.value)
        if trace:
            trace(self, self._step, bits, codes)
        return codes

    def _last_goal(self):
        least, greatest = self.machine.references
        return min(max(self.machine.home, least), greatest)

    def _has_arrived(self):
        machine = self.machine
        error = abs(machine.output - self._goal)
        return self.rig.mode == "tracking" and error <= machine.band + 0.1 * machine.span


def run(seed, trace=None):
    """The result of one seed. `trace` is as for `Run.play`."""
    with warnings.catch_warnings(), tempfile.TemporaryDirectory() as folder:
        warnings.simplefilter("ignore", EstimatorWarning)
        return Run(seed, folder).play(trace)


def count(results):
    """The campaign's figures. The false arrivals are a share of all runs, and the other shares
    are of the sound machines.
    """
    outcomes = Counter(result.outcome for result in results if not result.fault)
    sound = max(outcomes.total(), 1)

    def breaking(*promises):
        return [result for result in results if result.broken.keys() & promises]

    past_limit = breaking("limit")
    first_ranks = ("safe_input", "guard", "least_off")
    return {
        "runs": len(results),
        "sound": outcomes.total(),
        "broke_guard_safe_input_or_least_off": len(breaking(*first_ranks)),
        "faulty_past_limit": sum(bool(result.fault) for result in past_limit),
        "faulty_past_unkept_limit": sum(result.past_unkept_limit for result in results),
        "sound_past_limit": sum(not result.fault for result in past_limit),
        "restarts_with_another_plant": sum(result.replaced for result in results),
        "another_plant_past_limit": sum(result.replaced for result in past_limit),
        "falsely_arrived_share": sum(bool(r.false_arrival) for r in results) / len(results),
        "broke_another_promise": sum(
            bool(result.broken.keys() - {"limit", *first_ranks}) for result in results
        ),
        "tripped_or_stalled_share": (outcomes["tripped"] + outcomes["stalled"]) / sound,
        "stopped_by_limit_share": (outcomes["confirmed"] + outcomes["limited"]) / sound,
        "stopped_by_limit_for_good_share": outcomes["limited"] / sound,
    }


def trace(seed):
    """Print a seed's settings, and each step at which something other than the input changed."""
    last = None

    def show(one, step, bits, codes):
        nonlocal last
        if not step:
            truth = {name: x for name, x in vars(one.machine).items() if isinstance(x, float)}
            print(*(f"{name}: {x}" for name, x in one.settings.items()), truth, sep="\n")
        events, state = one.script.get(step), (bits, one.rig.mode, codes)
        if events or state != last or step % 25 == 0:
            numbers = f"{step:5} u={one.promises.value:6.3f} y={one.machine.output:7.3f}"
            print(numbers, *state, events or "")
        last = state

    print(run(seed, show))


def main():
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("first", type=int, nargs="?", default=0, help="the first seed")
    parser.add_argument("end", type=int, nargs="?", default=100, help="one past the last seed")
    parser.add_argument("--trace", type=int, metavar="SEED", help="print the course of one seed")
    arguments = parser.parse_args()
    if arguments.trace is not None:
        return trace(arguments.trace)
    results = []
    for seed in range(arguments.first, arguments.end):
        results.append(result := run(seed))
        if (
            result.broken
            or result.false_arrival
            or result.outcome in ("tripped", "stalled", "limited")
        ):
            print(result, flush=True)
    for name, figure in count(results).items():
        print(f"{name}: {figure:.4g}")
    return int(any(result.broken for result in results))


if __name__ == "__main__":
    sys.exit(main())
