#!/usr/bin/env bash
# Sets everything up and runs the tests. Arguments go to pytest.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"
cd "$root"
# Each node would compile the package anew, where Python is told to keep no bytecode.
"$python" -m compileall -q binary_adaptive
# Node tests wait for part of their time, so one worker more than there are cores pays. Tests are
# handed out singly, or one worker would get all the slow ones.
workers=$(($(getconf _NPROCESSORS_ONLN) + 1))
exec "$python" -m pytest --numprocesses "$workers" --maxprocesses 4 --maxschedchunk 1 "$@"
