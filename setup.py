"""Builds the extension. HVQ_SANITIZE=1 adds bounds checks, AddressSanitizer and UBSan."""

import os
import re
import shutil
import sys
import tempfile
from glob import glob
from pathlib import Path

import numpy
from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.errors import CCompilerError, CompileError, PlatformError

SANITIZE = os.environ.get("HVQ_SANITIZE") == "1"


def lacks_msvc() -> bool:
    from distutils.ccompiler import new_compiler  # setuptools provides this, once it is imported

    try:
        new_compiler(compiler="msvc").initialize()
    except (CCompilerError, PlatformError):
        return True
    return False


class BuildExtension(build_ext):
    """Gives each compiler its own flags."""

    def finalize_options(self) -> None:
        super().finalize_options()
        # On Windows, setuptools looks only for MSVC.
        if self.compiler is None and os.name == "nt" and shutil.which(os.getenv("CC", "gcc")) and lacks_msvc():
            self.compiler = "mingw32"

    def build_extension(self, extension: Extension) -> None:
        # Fused multiply-adds would make the encoder's choices depend on the CPU.
        if self.compiler.compiler_type == "msvc":
            flags, link_flags = ["/fp:precise"], []
        else:
            flags, link_flags = ["-O3", "-ffp-contract=off", "-fno-math-errno", "-fno-wrapv"], []
        if self.compiler.compiler_type == "mingw32":
            link_flags += ["-static-libgcc"]  # Python does not look for DLLs on the path
            # An old linker misreads Python's import library, and any can use the DLL itself.
            dlls = [Path(sys.base_prefix, f"{name}.dll") for name in self.get_libraries(extension)]
            extension.extra_objects = [str(dll) for dll in dlls if dll.exists()]
            if sys.maxsize > 2**32:
                flags += ["-DMS_WIN64="]  # which Python 3.11 defines only for MSVC
            if self.accepts(unaligned := "-Wa,-muse-unaligned-vector-move"):  # see compiler.h
                flags += [unaligned, "-DHVQ_UNALIGNED_MOVES"]
        if SANITIZE:
            link_flags += ["-fsanitize=address,undefined"]
            flags += ["-fsanitize=address,undefined", "-fno-sanitize-recover=all", "-O1", "-g"]
        extension.extra_compile_args, extension.extra_link_args = flags, link_flags
        super().build_extension(extension)

    def accepts(self, flag: str) -> bool:
        with tempfile.TemporaryDirectory() as folder:
            (probe := Path(folder, "probe.c")).write_text("int probe;\n", encoding="utf-8")
            try:
                self.compiler.compile([str(probe)], output_dir=folder, extra_postargs=[flag])
            except CompileError:
                return False
        return True


extension = Extension(
    "hvqcodec._lookup",
    ["hvqcodec/_lookup.pyx"],
    include_dirs=["hvqcodec/_core/simd", numpy.get_include()],
    define_macros=[("NPY_NO_DEPRECATED_API", "NPY_1_7_API_VERSION")],
    depends=sorted(glob("hvqcodec/_core/simd/**/*.h", recursive=True)),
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
    cmdclass={"build_ext": BuildExtension},
    # An object file left by a build with other flags must not be reused.
    options={"build_ext": {"force": True}},
)
