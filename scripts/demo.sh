#!/usr/bin/env bash
# Sets everything up and runs the engine. Arguments go to `binary-adaptive demo`, so --config
# chooses another plant.
set -euo pipefail
# shellcheck source=scripts/environment.sh
source "$(dirname "$0")/environment.sh"
exec "$python" -m binary_adaptive demo --config engine "$@"
