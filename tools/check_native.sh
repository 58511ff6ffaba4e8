#!/usr/bin/env bash
# Build the C with each compiler, under the address and undefined-behaviour sanitisers, and run its tests.
# check_native.sh PYTHON
set -euo pipefail
python=$1
cd "$(dirname "$0")/.."
scratch=$(mktemp -d)
trap 'rm -rf "$scratch"' EXIT
cp -r daoi tests benchmarks sample_data pyproject.toml "$scratch"
cd "$scratch"
include=$("$python" -c 'import sysconfig; print(sysconfig.get_paths()["include"])')

for compiler in gcc clang; do
    command -v "$compiler" > /dev/null || { echo "$compiler is not installed, so it is not tried"; continue; }
    rm -f daoi/native/*.so
    # Both use gcc's runtime of the sanitisers, which Python must load first.
    "$compiler" -c -fPIC -O1 -g1 -Wall -Werror -Wno-unused-function -Wno-pass-failed -fopenmp-simd -I "$include" \
        -DPy_LIMITED_API=0x030B0000 -fsanitize=address,undefined -fno-sanitize-recover=all daoi/native/_loops.c -o loops.o
    gcc -shared -fsanitize=address,undefined loops.o -o daoi/native/_loops.abi3.so
    echo "$compiler:"
    # Python leaks on purpose, and its own allocator would hide small overruns.
    LD_PRELOAD="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)" ASAN_OPTIONS=detect_leaks=0 \
        PYTHONMALLOC=malloc DAOI_NEEDS_NATIVE=1 "$python" -m pytest -q -p no:cacheprovider --capture=sys \
        tests/test_native.py tests/model/test_{compiled,slopes}.py tests/linalg/test_{cholesky,chebyshev,vecchia}.py \
        tests/fitting/test_pieces.py tests/solvers/variance/test_groups.py
done
