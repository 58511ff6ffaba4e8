#!/usr/bin/env bash
# Build the source archive, and the wheel from that; install the wheel as a tool, away from the clone; run its example.
# check_wheel.sh UV
set -euo pipefail
uv=$1
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT

"$uv" build --quiet --out-dir "$scratch/dist" "$(dirname "$0")/.."
cd "$scratch"
export UV_TOOL_DIR=$scratch/tools UV_TOOL_BIN_DIR=$scratch/bin PATH=$scratch/bin:$PATH
"$uv" tool install --quiet --python "$(dirname "$uv")/python" dist/*.whl

tools/daoi/bin/python - <<'CHECK'
from importlib.resources import files

import numpy as np

from daoi.native import LOOPS
from daoi.terrain import earth

assert 4000 < earth.heights(np.array([33.0]), np.array([88.0]))[0] < 6000, "the wheel's terrain lacks Tibet"
assert LOOPS, "the wheel lacks the compiled loops"
assert files("daoi").joinpath("py.typed").is_file(), "the wheel lacks py.typed"
CHECK
daoi example case
MAKEFLAGS= make -C case report.html verify 2>&1 | tee log
tail -n 2 log | grep -Eq 'RMS 0\.[34][0-9]* K' || { echo "the example's analysis is not near its truth" >&2; exit 1; }
