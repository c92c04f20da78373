"""Builds the extension. HVQ_SANITIZE=1 adds bounds checks, AddressSanitizer and UBSan."""

import os
from glob import glob

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup

SANITIZE = os.environ.get("HVQ_SANITIZE") == "1"

# Fused multiply-adds would make the encoder's choices depend on the CPU.
compile_flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-wrapv"]
link_flags = ["-fsanitize=address,undefined"] if SANITIZE else []
if SANITIZE:
    compile_flags += [*link_flags, "-fno-sanitize-recover=all", "-O1", "-g"]
else:
    # The codec specialises functions by inlining them with constant arguments.
    compile_flags.append("-DCYTHON_INLINE=inline __attribute__((always_inline))")

extension = Extension(
    "hvqcodec._lookup",
    ["hvqcodec/_lookup.pyx"],
    include_dirs=["hvqcodec/_core/simd", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    depends=sorted(glob("hvqcodec/_core/simd/*.h")),
    extra_compile_args=compile_flags,
    extra_link_args=link_flags,
)
directives = {"language_level": 3, "boundscheck": SANITIZE, "cdivision": True, "auto_pickle": False}

setup(
    ext_modules=cythonize(
        [extension],
        build_dir="build/cython-checked" if SANITIZE else "build/cython",
        compiler_directives=directives,
        force=True,
    ),
    # An object file left by a build with other flags must not be reused.
    options={"build_ext": {"force": True}},
)
