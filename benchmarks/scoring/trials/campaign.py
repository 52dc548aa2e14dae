"""The safety campaign of benchmarks/campaign.py, over more runs than the tests make."""

from functools import partial

from binary_adaptive import Loop

from ..product import require
from ..rows import Trial, count, share

RUNS = 50  # for each seed. Ten runs in a row cover each kind of machine in both ways.


def runs(seed):
    require(hasattr(Loop, "confirm_switch"), "Loop.confirm_switch")
    import campaign  # It imports internal modules, which an older checkout may lack.

    return campaign.count([campaign.run(RUNS * seed + k) for k in range(RUNS)])


_never = partial(count, target=0)
_share = partial(share, style=".1%", typical="mean")
TRIALS = {
    "runs": Trial(
        f"batches of {RUNS} random runs",
        runs,
        {
            "broke_guard_safe_input_or_least_off": _never(
                "runs that break the guard, the safe input or a least time off"
            ),
            "faulty_past_limit": _never("runs with a fault that pass a limit by over a band"),
            "sound_past_limit": _never("sound runs that do so"),
            "broke_another_promise": _never("runs that break another promise"),
            "faulty_past_unkept_limit": count(
                "runs with a fault that pass a limit which the safe input does not keep",
                resolution=1,
            ),
            "another_plant_past_limit": _never("restarts with another plant that pass a limit"),
            "falsely_arrived_share": _share("runs that arrive falsely", target=0.005),
            "tripped_or_stalled_share": _share("sound plants that trip or stall", target=0.005),
            "stopped_by_limit_share": _share("sound plants that a limit stops"),
            "stopped_by_limit_for_good_share": _share("those that `confirm_switch` does not help"),
        },
        seeds=6,
        quick=1,
    ),
}
