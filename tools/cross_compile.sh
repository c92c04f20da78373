#!/usr/bin/env bash
# Compile the NEON and Windows builds, without linking or running them. Needs Debian, micromamba, Cython and NumPy, or
# in place of Cython a build in this folder that is newer than its source.
set -euo pipefail
cd "$(dirname "$0")/.."

packages=(clang gcc-aarch64-linux-gnu libc6-dev-arm64-cross gcc-mingw-w64-x86-64-win32)
if ! dpkg -s "${packages[@]}" >/dev/null 2>&1; then
  apt-get update -qq
  DEBIAN_FRONTEND=noninteractive apt-get install -y -qq --no-install-recommends "${packages[@]}" >/dev/null
fi
work=build/cross
[ -d $work/windows/include ] ||
  micromamba create -q -y -p "$PWD/$work/windows" --platform win-64 -c conda-forge --no-deps python >/dev/null
[ -d $work/site/numpy ] ||
  python -m pip install -q --no-compile --no-deps --target $work/site --platform win_amd64 --only-binary :all: numpy
module=build/cython/hvqcodec/_lookup.c
[ -f $module ] && [ -z "$(find hvqcodec -name '*.pxi' -newer $module -o -name '*.pyx' -newer $module)" ] ||
  python setup.py -q --version >/dev/null

# Generating code for the whole module takes too long, so that is done for the kernels alone.
{
  grep '^#define EACH_KERNEL' $module
  echo '#include "kernels.h"'
  echo '#define PASTE(name, suffix) name##_##suffix'
  echo '#define NAMED(name, suffix) PASTE(name, suffix)'
  echo '#define ENTRY(name) (void (*)(void))NAMED(name, SET),'
  echo 'void (*table[])(void) = {EACH_KERNEL(ENTRY)};'
} >$work/kernels.c

common=(-Ihvqcodec/_core/simd -DNPY_NO_DEPRECATED_API=NPY_1_7_API_VERSION
  -Werror={implicit-function-declaration,incompatible-pointer-types,int-conversion,return-type})
linux=(-isystem "$(python -c 'import sysconfig; print(sysconfig.get_path("include"))')"
  -isystem "$(python -c 'import numpy; print(numpy.get_include())')")
windows=(-isystem "$work/windows/include" -isystem "$work/site/numpy/_core/include")
msvc=(clang -fgnuc-version=12 -idirafter /usr/share/mingw-w64/include -include tools/msvc_stand_in.h "${windows[@]}")
strict=(-std=c99 -pedantic-errors -Werror={gnu,vla} -Wno-overlength-strings)

# Takes a title, the set of kernels that must be whole, and the compiler's command.
check() {
  echo "$1"
  # Cython's temporaries drop const.
  [ "$3" = clang ] && const=-Wno-incompatible-pointer-types-discards-qualifiers || const=-Wno-discarded-qualifiers
  "${@:3}" "${common[@]}" "$const" -fsyntax-only $module
  "${@:3}" "${common[@]}" -DSET="$2" -O1 -c $work/kernels.c -o $work/kernels.o
}
check "ARM64, GCC" neon aarch64-linux-gnu-gcc "${linux[@]}"
check "ARM64, Clang" neon clang --target=aarch64-linux-gnu "${linux[@]}"
check "Windows, MinGW" avx2 x86_64-w64-mingw32-gcc -Wa,-muse-unaligned-vector-move -DHVQ_UNALIGNED_MOVES "${windows[@]}"
check "Windows, clang-cl" avx2 "${msvc[@]}" --target=x86_64-pc-windows-msvc -DCLANG_CL
# Unlike MSVC, Clang needs a flag for intrinsics in functions that are not marked.
check "Windows, MSVC's branches" avx2 "${msvc[@]}" --target=x86_64-pc-windows-msvc -mavx2 "${strict[@]}"

echo "Windows on ARM64 and x86, MSVC's branches"
for cpu in aarch64 i686; do
  "${msvc[@]}" --target=$cpu-pc-windows-msvc "${strict[@]}" "${common[@]}" -DSET=portable -fsyntax-only $work/kernels.c
done

echo "What Clang takes without a word, and MSVC refuses"
if grep -rnE '__(attribute|builtin|asm|int128|typeof)|pragma GCC' hvqcodec/_core --exclude=compiler.h; then
  echo "GCC's extensions belong in compiler.h" >&2
  exit 1
fi
"${msvc[@]}" --target=x86_64-pc-windows-msvc -mavx2 "${common[@]}" -DSET=avx2 -fsyntax-only -Xclang -ast-dump \
  $work/kernels.c >$work/tree.txt
if sed -n '/ cpu_has_avx2 /,$p' $work/tree.txt |
  grep -E "Operator .*'__m(128|256)[id]?':.* '[^=,*]=?'|vectorcomponent"; then
  echo "MSVC's vectors have no operators" >&2
  exit 1
fi
