#!/usr/bin/env bash
# Cross-builds for 64-bit Windows with MinGW, and runs the demo and the tests under Wine. The last line has the counts.
# Usage: tools/test_windows.sh [pytest arguments]. It needs Debian and micromamba, and keeps the rest in build/windows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/windows
python=$work/python
extension=hvqcodec/_lookup.cp312-win_amd64.pyd
mkdir -p "$work"

# Runs a step unless it has already succeeded with these files as they are.
once() {
  local step=$1 state
  state=$(find tools/test_windows.sh "${@:2}" -type f | sort | xargs cat | sha256sum)
  if [ "$state" != "$(cat "$work/$step.done" 2>/dev/null)" ]; then
    rm -f "$work/$step.done"
    "$step"
    echo "$state" >"$work/$step.done"
  fi
}

requirements() {
  python3 -c "import tomllib; print(*tomllib.load(open('pyproject.toml', 'rb'))['$1']['$2'], sep='\n')"
}

install_python() {
  rm -rf "$python" "$work/builder"
  python3 -m venv "$work/builder"
  "$work/builder/bin/pip" install -q -r <(requirements build-system requires)
  micromamba create -q -y -p "$python" --platform win-64 --override-channels -c conda-forge python=3.12 >/dev/null
  rm -rf "$python/lib" # made for Linux, and to Windows the same as Lib

  # Wine 8 lacks calls that Python's WMI module, its shutil and a newer cryptography make.
  rm "$python/DLLs/_wmi.pyd"
  sed -i 's/hasattr(_winapi, "CopyFile2")/False/' "$python/Lib/shutil.py"
  # pip reads markers as if for this system, so colorama and psutil must be named.
  "$work/builder/bin/pip" install -q --no-compile --target "$python/Lib/site-packages" \
    --platform win_amd64 --python-version 3.12 --ignore-requires-python --only-binary :all: \
    -r <(requirements project dependencies) colorama psutil 'cryptography<42' \
    'dask[distributed]' hypothesis ipython matplotlib pytest pytest-xdist scikit-image tifffile trustme
}

build() {
  "$work/builder/bin/python" -W ignore setup.py -q --version >/dev/null # which leaves the C in build/cython
  # The flags are those that setup.py gives MinGW on Windows.
  x86_64-w64-mingw32-gcc -shared -static-libgcc -w -O3 -ffp-contract=off -fno-math-errno -fno-wrapv \
    -Wa,-muse-unaligned-vector-move -DHVQ_UNALIGNED_MOVES -DNDEBUG -DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION \
    -Ihvqcodec/_core/simd -I"$python/include" -I"$python/Lib/site-packages/numpy/_core/include" \
    build/cython/hvqcodec/_lookup.c "$python/libs/python312.lib" -o "$work/_lookup.pyd"
}

# Under Wine, Python cannot write to a file that it inherits, so its output goes through a pipe.
windows_python() {
  wine "$python/python.exe" "$@" </dev/null 2>&1 | sed -u 's/\r$//'
}

command -v micromamba >/dev/null || { echo "micromamba is needed, to fetch Python for Windows" >&2; exit 1; }
packages=(wine wine64 gcc-mingw-w64-x86-64-win32)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
fi

unset DISPLAY PYTHONDONTWRITEBYTECODE PYTHONPATH
export PIP_ROOT_USER_ACTION=ignore PIP_DISABLE_PIP_VERSION_CHECK=1 LC_ALL=C.UTF-8
once install_python pyproject.toml
once build pyproject.toml setup.py hvqcodec/_lookup.pyx hvqcodec/_core
cp --remove-destination "$work/_lookup.pyd" "$extension"

# NumPy needs Microsoft's C library, which came with Python. Wine's services start first, so as to hold no pipe open.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;winedbg.exe,mscoree,mshtml=d'
export PYTHONPATH=Z:$PWD HVQ_CHROMIUM=
mkdir -p "$WINEPREFIX"
trap 'wineserver -k || true' EXIT
{ wineserver -p; wine wineboot; wine winecfg -v win10; } </dev/null >"$work/wine.log" 2>&1

rm -rf "$work/demo"
windows_python -m hvqcodec demo 'build\windows\demo'
windows_python -m pytest -q -n 2 -rfEs "$@"
