#!/usr/bin/env bash
# Fuzz one target, with coverage, ASan and UBSan in the compiled code. Needs clang, and pip install atheris Cython.
#   tools/fuzz.sh packets|lossless|container|codebook|y4m [SECONDS]
# Delete build/fuzz/lib after changing the source. Findings are saved in build/fuzz.
set -euo pipefail
cd "$(dirname "$0")/.."
target=${1:?give a target: packets, lossless, container, codebook or y4m}

if [ ! -d build/fuzz/lib ]; then
  # Cython's own vectorcall constructors add 0 to a null pointer, which clang's UBSan stops at.
  # Tracing comparisons would slow each run, and cannot guide the fuzzer through prefix codes.
  HVQ_SANITIZE=1 CC=clang LDSHARED="clang -shared" \
    CFLAGS="-fsanitize=fuzzer-no-link -fno-sanitize-coverage=trace-cmp -DCYTHON_VECTORCALL_TPNEW=0" \
    python setup.py -q build --build-lib build/fuzz/lib --build-temp build/fuzz/temp
fi
runtime=$(python -c 'import atheris; print(atheris.path())')/asan_with_fuzzer.so
python=$(python -c 'import sys; print(sys.executable)')
LD_PRELOAD=$runtime ASAN_OPTIONS=detect_leaks=0:allocator_may_return_null=1 PYTHONPATH=build/fuzz/lib \
  "$python" tools/fuzz.py "$target" "build/fuzz/$target" -max_total_time="${2:-600}" -max_len=8192 -timeout=20 \
  -artifact_prefix="build/fuzz/$target-" -print_final_stats=1
