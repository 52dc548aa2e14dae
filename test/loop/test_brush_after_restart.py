"""After a restart the speeds are in doubt, so only the input can tell a brush from a crossing."""

import pytest

from binary_adaptive import Loop
from binary_adaptive_machines.robots import WiredLift


@pytest.mark.parametrize("switch", ["bottom", "top"])
@pytest.mark.slow
def test_a_switch_that_is_brushed_as_the_lift_comes_to_rest_does_not_move_it(switch, tmp_path):
    lift = WiredLift(7)
    settings = lift.settings | {"checkpoint.path": str(tmp_path / "lift.npz")}

    def run(loop, goal, steps):
        for _ in range(steps):
            step = loop.step(lift.reading, goal)
            lift.step(step.input)
            if steps > 200 and step.at_reference:
                break

    run(loop := Loop(settings), 0.25, 3000)
    loop.close()
    run(loop := Loop(settings), 0.25, 3000)
    run(loop, 0.25, 6)
    before, lift.forced[switch] = lift.output, True
    run(loop, 0.25, 3)
    lift.forced.clear()
    run(loop, 0.25, 100)
    assert lift.output == pytest.approx(before, abs=0.001)

    run(loop, 0.35, 3000)
    assert (lift.output, lift.pushed_stop) == (pytest.approx(0.35, abs=0.03), 0)
