"""Builds the extension. HVQ_SANITIZE=1 adds bounds checks, AddressSanitizer and UBSan."""

import os
import re
from glob import glob
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("HVQ_SANITIZE") == "1"

# Fused multiply-adds would make the encoder's choices depend on the CPU.
compile_flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-wrapv"]
link_flags = ["-fsanitize=address,undefined"] if SANITIZE else []
if SANITIZE:
    compile_flags += [*link_flags, "-fno-sanitize-recover=all", "-O1", "-g"]

extension = Extension(
    "hvqcodec._lookup",
    ["hvqcodec/_lookup.pyx"],
    include_dirs=["hvqcodec/_core/simd", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    depends=sorted(glob("hvqcodec/_core/simd/**/*.h", recursive=True)),
    extra_compile_args=compile_flags,
    extra_link_args=link_flags,
)
directives = {"language_level": 3, "boundscheck": SANITIZE, "cdivision": True, "auto_pickle": False}
build_dir = "build/cython-checked" if SANITIZE else "build/cython"
(extension,) = cythonize([extension], build_dir=build_dir, compiler_directives=directives, force=True)

source = Path(extension.sources[0])
code = source.read_text(encoding="utf-8")
if not SANITIZE:
    # The codec specialises its functions by inlining them with constant arguments, so that must not be left to the
    # compiler. Redefining CYTHON_INLINE would also force it on Cython's own helpers, some of which are recursive.
    code = re.sub(r"static CYTHON_INLINE (?=[^(\n]*\b__pyx_f_)", "static ALWAYS_INLINE ", code)

# The kernels are listed once, as function pointers in Cython. C fills its tables from their names.
kernels = re.findall(r"\(\*(\w+)\)\(", Path("hvqcodec/_core/base/kernels.pxi").read_text(encoding="utf-8"))
each_kernel = " ".join(f"DO({name})" for name in kernels)
include = '#include "kernels.h"'
source.write_text(code.replace(include, f"#define EACH_KERNEL(DO) {each_kernel}\n{include}"), encoding="utf-8")

setup(
    ext_modules=[extension],
    # An object file left by a build with other flags must not be reused.
    options={"build_ext": {"force": True}},
)
