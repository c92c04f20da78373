#!/usr/bin/env bash
# Build with bounds checks, ASan and UBSan, and run the tests on both kernel paths. Needs GCC, Cython and the dev extra.
# Arguments go to pytest. HVQ_SIMD=auto or none runs just that path.
set -euo pipefail
cd "$(dirname "$0")/.."

HVQ_SANITIZE=1 CC=gcc python setup.py -q build --build-lib build/sanitized/lib --build-temp build/sanitized/temp
python=$(python -c 'import sys; print(sys.executable)')
# Python itself is not instrumented, so the runtime must come first. OpenCV's C++ exceptions need libstdc++ with it.
runtime="$(gcc -print-file-name=libasan.so) $(gcc -print-file-name=libstdc++.so)"
# Keep the working folder off the path, in the commands that tests start too: it holds the ordinary build.
export PYTHONSAFEPATH=1
for kernels in ${HVQ_SIMD:-auto none}; do
  HVQ_SIMD=$kernels LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0 PYTHONPATH=$PWD/build/sanitized/lib \
    "$python" -m pytest --capture=sys "$@"
done
