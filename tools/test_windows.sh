#!/usr/bin/env bash
# Cross-builds for 64-bit Windows with MinGW, and runs the demo and the tests under Wine. The last line has the counts.
# Usage: tools/test_windows.sh [pytest arguments]. It needs Debian and micromamba, and keeps the rest in build/windows.
set -euo pipefail
cd "$(dirname "$0")/.."
work=$PWD/build/windows
source tools/cross.sh
python=$work/python
site=$python/Lib/site-packages
extension=hvqcodec/_lookup.cp312-win_amd64.pyd

install_python() {
  create_pythons win-64 "$python"
  rm -rf "$python/lib" # made for Linux, and to Windows the same as Lib

  # Wine 8 lacks calls that Python's WMI module, its shutil and a newer cryptography make.
  rm "$python/DLLs/_wmi.pyd"
  sed -i 's/hasattr(_winapi, "CopyFile2")/False/' "$python/Lib/shutil.py"
  # pip reads markers as if for this system, so it would leave out colorama and psutil, and add CUDA to PyTorch.
  install_wheels "$site" --platform win_amd64 \
    -r <(requirements project dependencies) colorama psutil 'cryptography<42' \
    'dask[distributed]' hypothesis ipython matplotlib pytest pytest-xdist scikit-image tifffile trustme \
    filelock jinja2 sympy typing-extensions
  install_wheels "$site" --platform win_amd64 --no-deps torch==2.9.1
  # Wine lacks the call behind getppid too, which PyTorch's workers make.
  echo 'import os; os.getppid = lambda: __import__("psutil").Process().ppid()' >"$site/getppid.pth"
}

build() {
  "$builder/python" -W ignore setup.py -q --version >/dev/null # which leaves the C in build/cython
  # The flags are those that setup.py gives MinGW on Windows.
  x86_64-w64-mingw32-gcc -shared -static-libgcc -w -O3 -ffp-contract=off -fno-math-errno -fno-wrapv \
    -Wa,-muse-unaligned-vector-move -DHVQ_UNALIGNED_MOVES -DNDEBUG -DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION \
    -Ihvqcodec/_core/simd -I"$python/include" -I"$site/numpy/_core/include" \
    build/cython/hvqcodec/_lookup.c "$python/libs/python312.lib" -o "$work/_lookup.pyd"
}

# Under Wine, Python cannot write to a file that it inherits, so its output goes through a pipe.
windows_python() {
  wine "$python/python.exe" "$@" </dev/null 2>&1 | sed -u 's/\r$//'
}

install_debian_packages wine wine64 gcc-mingw-w64-x86-64-win32

unset DISPLAY PYTHONDONTWRITEBYTECODE PYTHONPATH
export LC_ALL=C.UTF-8
once install_python
once build "${sources[@]}"
write_sample_files
cp --remove-destination "$work/_lookup.pyd" "$extension"

# NumPy needs Microsoft's C library, which came with Python. Wine's services start first, so as to hold no pipe open.
export WINEPREFIX=$work/wine WINEDEBUG=-all WINEDLLOVERRIDES='ucrtbase=n,b;winedbg.exe,mscoree,mshtml=d'
export PYTHONPATH=Z:$PWD HVQ_CHROMIUM= KMP_AFFINITY=disabled # PyTorch's threads would ask Wine about NUMA
mkdir -p "$WINEPREFIX"
trap 'wineserver -k || true' EXIT
{ wineserver -p; wine wineboot; wine winecfg -v win10; } </dev/null >"$work/wine.log" 2>&1

rm -rf "$work/demo"
windows_python -m hvqcodec demo 'build\windows\demo'
windows_python -m pytest -q -n 2 -rfEs "$@"
