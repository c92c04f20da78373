#!/usr/bin/env bash
# Build for 64-bit ARM on an x86-64 Debian or Ubuntu, and run the codec's tests under qemu. It needs micromamba, and
# installs the rest. Arguments go to pytest, in place of the usual tests.
#
# It leaves build/arm64/python, which runs any script with that build. qemu's own QEMU_* variables work with it.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/arm64
version=3.12
libraries=(numpy av opencv-python-headless pillow click tqdm hypothesis pytest pytest-xdist)
tests=(
  tests/_core tests/format/test_{golden,reference_lossless,reference_deep}.py
  tests/codec/test_{round_trip,lossless,16_bit}.py tests/test_same_bytes.py
)

# Runs the command, unless the step last succeeded with the same inputs.
step() {
  local stamp=$work/$1.done inputs="$2 ${*:3}"
  [ -f "$stamp" ] && [ "$(<"$stamp")" = "$inputs" ] && return
  echo "test_arm.sh: $1" >&2
  rm -f "$stamp"
  "${@:3}"
  echo "$inputs" >"$stamp"
}

install_packages() {
  local packages=(gcc libc6-dev python3-dev python3-venv gcc-aarch64-linux-gnu libc6-dev-arm64-cross qemu-user) root=()
  dpkg -s "${packages[@]}" >/dev/null 2>&1 && return
  [ "$EUID" = 0 ] || root=(sudo)
  "${root[@]}" apt-get update -qq
  "${root[@]}" env DEBIAN_FRONTEND=noninteractive \
    apt-get -o DPkg::Lock::Timeout=600 install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
}

# One for x86-64, which builds, and one for ARM.
install_pythons() {
  command -v micromamba >/dev/null || { echo "test_arm.sh needs micromamba, to fetch a Python for ARM" >&2; exit 1; }
  rm -rf "$work"/{host,prefix,site,compile-*.done}
  python3 -m venv "$work/host"
  "$work/host/bin/pip" install -q --upgrade setuptools Cython numpy
  micromamba create -q -y -p "$work/prefix" --platform linux-aarch64 --override-channels -c conda-forge \
    "python=$1" >/dev/null
  "$work/host/bin/pip" install -q --no-compile --target "$work/site" --only-binary :all: --python-version "$1" \
    --ignore-requires-python --platform manylinux_2_28_aarch64 --platform manylinux2014_aarch64 "${@:2}"
}

# Takes the machine's name, and then variables for setup.py.
compile() {
  env "${@:2}" "$work/host/bin/python" setup.py -q build_ext \
    --build-lib "$work/$1/compiled" --build-temp "$work/$1/temp"
}

install_packages
mkdir -p "$work"
step install "" install_pythons "$version" "${libraries[@]}"
sources=$(find setup.py hvqcodec/_lookup.pyx hvqcodec/_core -type f | sort | xargs sha256sum | sha256sum)
step compile-arm "$sources" compile arm CC=aarch64-linux-gnu-gcc LDSHARED="aarch64-linux-gnu-gcc -shared" \
  CFLAGS="-w -DNDEBUG -I$work/prefix/include/python$version -I$work/site/numpy/_core/include" \
  SETUPTOOLS_EXT_SUFFIX=".cpython-${version/./}-aarch64-linux-gnu.so"
step compile-x86 "$sources" compile x86 CFLAGS="-w -DNDEBUG"
for machine in arm x86; do
  rm -rf "$work/$machine/lib"
  mkdir "$work/$machine/lib"
  tar -c --exclude='*.so' --exclude=__pycache__ hvqcodec | tar -x -C "$work/$machine/lib"
  cp -r "$work/$machine/compiled/hvqcodec" "$work/$machine/lib"
done

cat >"$work/python" <<WRAPPER
#!/usr/bin/env bash
# The CPU is a Raspberry Pi 4's, which has only ARMv8.0.
export QEMU_CPU=\${QEMU_CPU:-cortex-a72} QEMU_LD_PREFIX=\${QEMU_LD_PREFIX:-/usr/aarch64-linux-gnu}
# This file is sys.executable, so that Python can start another. The working folder holds no build for ARM.
export PYTHONEXECUTABLE="$work/python" PYTHONHOME="$work/prefix" PYTHONSAFEPATH=1 PYTHONNOUSERSITE=1
export PYTHONPATH="$work/arm/lib:$work/site\${PYTHONPATH:+:\$PYTHONPATH}" OPENBLAS_NUM_THREADS=1
unset OPENBLAS_CORETYPE PYTHONDONTWRITEBYTECODE
exec qemu-aarch64 "$work/prefix/bin/python$version" "\$@"
WRAPPER
chmod +x "$work/python"

# With the portable kernels, the tests of the twins would only be skipped.
kernels=$("$work/python" -c 'from hvqcodec import _lookup; print(_lookup.KERNELS)')
[ "$kernels" = neon ] || { echo "test_arm.sh: the $kernels kernels are in use, not the NEON ones" >&2; exit 1; }

export HVQ_SAMPLE_FILES=$work/x86/samples
rm -rf "$HVQ_SAMPLE_FILES"
PYTHONPATH=$work/x86/lib "$work/host/bin/python" tools/sample_files.py "$HVQ_SAMPLE_FILES"
[ $# -gt 0 ] || set -- -n auto "${tests[@]}"
exec "$work/python" -m pytest -q "$@"
