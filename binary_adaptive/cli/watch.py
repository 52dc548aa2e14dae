"""`binary-adaptive watch`: a live view of a running loop."""

from __future__ import annotations

import os
import signal
import sys
import time
from argparse import Namespace
from collections.abc import Callable
from itertools import count

from rich.console import Console, Group
from rich.live import Live

from ..process import StopRequest, require_ros
from ..watch.history import TICK
from ..watch.screen import Terminal, draw
from ..watch.state import Watch
from ..watch.switches import REPORT_LAG

_TICKS_IN_A_FRAME = 2
_DISCOVERY = 5.0  # The seconds for which a single frame waits for the loop to be found.


def run(options: Namespace) -> None:
    """Show the loop until Ctrl-C. Print one frame under --once, or if there is no terminal."""
    require_ros()
    from ..nodes.watcher import connected

    console, watch, stop = Console(), Watch(options.namespace), StopRequest()
    unicode = _can_show_unicode(console)
    shades = console.color_system in ("256", "truecolor") and not console.no_color

    def frame(height: int | None) -> Group:
        return Group(*draw(watch, Terminal(console.width, height, unicode, shades)))

    with connected(watch) as watcher:

        def step() -> bool:
            time.sleep(TICK)
            watcher.poll(time.monotonic())
            return not stop.made

        if console.is_interactive and not options.once:
            _show_live(console, step, lambda: frame(console.height))
            return
        _await_frame(watch, step)
        console.print(frame(None))
    if not options.once:
        print("A live view needs a terminal. With ssh, add -t.", file=sys.stderr)


def _await_frame(watch: Watch, step: Callable[[], bool]) -> None:
    def wait(seconds: float, is_over: Callable[[], object]) -> None:
        end = time.monotonic() + seconds
        while step() and not is_over() and time.monotonic() < end:
            pass

    wait(_DISCOVERY, lambda: watch.loop)
    wait(REPORT_LAG, lambda: not watch.loop)  # Each of its nodes reports in this time.
    wait(_DISCOVERY / 2, lambda: not watch.loop or watch.loop.is_complete)


def _show_live(console: Console, step: Callable[[], bool], frame: Callable[[], Group]) -> None:
    suspensions = []
    signal.signal(signal.SIGTSTP, lambda *_: suspensions.append(True))
    with Live(frame(), console=console, screen=True, auto_refresh=False) as live:
        for tick in count():
            if not step():
                return
            if suspensions:  # Ctrl-Z must give the shell its screen and its cursor back.
                suspensions.clear()
                live.stop()
                os.kill(os.getpid(), signal.SIGSTOP)
                live.start()
            elif tick % _TICKS_IN_A_FRAME == 0:
                live.update(frame(), refresh=True)


def _can_show_unicode(console: Console) -> bool:
    """Python writes UTF-8 even in the C locale, and then sets LC_CTYPE to C.UTF-8 itself."""
    ctype = os.environ.get("LC_CTYPE", "").replace("C.UTF-8", "")
    locale = os.environ.get("LC_ALL") or ctype or os.environ.get("LANG", "")
    return "utf" in locale.lower() and console.encoding.startswith("utf")
