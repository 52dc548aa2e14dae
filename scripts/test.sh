#!/usr/bin/env bash
# Sets everything up and runs the tests. Arguments go to pytest.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"
cd "$root"
# Each node would compile the package anew, where Python is told to keep no bytecode.
"$python" -m compileall -q binary_adaptive
# One more worker than cores fills the waits of node tests. With more, idle nodes use up the cores.
# Tests are handed out singly, or one worker would get all the slow ones.
workers=$(($(getconf _NPROCESSORS_ONLN) + 1))
exec "$python" -m pytest --numprocesses "$workers" --maxprocesses 6 --maxschedchunk 1 "$@"
