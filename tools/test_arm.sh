#!/usr/bin/env bash
# Cross-builds for 64-bit ARM, and runs the codec's tests under qemu. The last line has the counts.
# Usage: tools/test_arm.sh [pytest arguments]. It needs Debian and micromamba, and keeps the rest in build/arm64.
# It leaves build/arm64/python, which runs any script with that build, and heeds qemu's own QEMU_* variables.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/arm64
source tools/cross.sh
prefix=$work/prefix
site=$prefix/lib/python$python_version/site-packages
tests=(
  tests/_core tests/format/test_{golden,reference_lossless,reference_deep}.py
  tests/codec/test_{round_trip,lossless,16_bit}.py tests/test_same_bytes.py
)

install_python() {
  create_pythons linux-aarch64 "$prefix"
  # The usual OpenCV needs ARM's libGL.
  install_wheels "$site" --upgrade --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 \
    -r <(requirements project dependencies | sed 's/opencv-python/&-headless/') hypothesis pytest pytest-xdist
}

build() {
  CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" SETUPTOOLS_EXT_SUFFIX=.so \
    CFLAGS="-w -DNDEBUG -I$prefix/include/python$python_version -I$site/numpy/_core/include" build_in "$work/arm"
}

install_debian_packages gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user
unset PYTHONPATH
once install_python
once build "${sources[@]}"
copy_package "$work/arm"

cat >"$work/python" <<WRAPPER
#!/usr/bin/env bash
# The CPU is a Raspberry Pi 4's, which has only ARMv8.0.
export QEMU_CPU=\${QEMU_CPU:-cortex-a72} QEMU_LD_PREFIX=\${QEMU_LD_PREFIX:-/usr/aarch64-linux-gnu}
# This file is sys.executable, so that Python can start another. The working folder holds no build for ARM.
export PYTHONEXECUTABLE="$work/python" PYTHONHOME="$prefix" PYTHONSAFEPATH=1 PYTHONNOUSERSITE=1
export PYTHONPATH="$work/arm/lib\${PYTHONPATH:+:\$PYTHONPATH}" OPENBLAS_NUM_THREADS=1
unset OPENBLAS_CORETYPE PYTHONDONTWRITEBYTECODE
exec qemu-aarch64 "$prefix/bin/python$python_version" "\$@"
WRAPPER
chmod +x "$work/python"

# With the portable kernels, the tests of the twins would only be skipped.
kernels=$("$work/python" -c 'from hvqcodec import _lookup; print(_lookup.KERNELS)')
[ "$kernels" = neon ] || { echo "the $kernels kernels are in use, not the NEON ones" >&2; exit 1; }

write_sample_files
[ $# -gt 0 ] || set -- "${tests[@]}"
exec "$work/python" -m pytest -q -n 2 "$@"
