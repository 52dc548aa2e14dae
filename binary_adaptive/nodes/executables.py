"""The node executables."""

from __future__ import annotations

import gc
import sys
from functools import partial
from importlib import import_module

from ..process import BAD_PARAMETER, StopRequest, limit_blas_threads, require_ros


def run(name: str) -> int:
    """Run one node until it finishes or is stopped. A bad parameter gives the exit code 2."""
    stop = StopRequest()
    limit_blas_threads()
    try:
        # The libraries are frozen out of garbage collection, which would stall the loop for 25 ms.
        gc.disable()
        if import_module(".usage", __package__).answer(name, sys.argv[1:]):
            return 0
        require_ros()
        node_class = getattr(import_module(f".{name}", __package__), f"{name.title()}Node")
        gc.freeze()
        gc.enable()
        import_module(".event_loop", __package__).serve(node_class, name, stop)
    except (ValueError, OSError) as error:
        print(f"{name}_node: {error}", file=sys.stderr)
        return BAD_PARAMETER
    finally:
        stop.ignore_more()
    return 0


# The entry points of estimator_node, controller_node and simulator_node.
estimator = partial(run, "estimator")
controller = partial(run, "controller")
simulator = partial(run, "simulator")

if __name__ == "__main__":
    sys.exit(run(sys.argv.pop(1)))
