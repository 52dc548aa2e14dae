#!/usr/bin/env bash
# Sets everything up and runs the tests. Arguments go to pytest.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"
cd "$root"
# Each node would compile the package anew, where Python is told to keep no bytecode.
"$python" -m compileall -q binary_adaptive
# Node tests wait for over half of their time, so it takes more than two workers to fill a core.
# Tests are handed out singly, or one worker would get all the slow ones.
workers=$((2 * $(getconf _NPROCESSORS_ONLN) + 1))
exec "$python" -m pytest --numprocesses "$workers" --maxprocesses 6 --maxschedchunk 1 "$@"
