"""Builds the Cython kernels.

WINGBOUND_BUILD=checked turns bounds checks on, and WINGBOUND_BUILD=asan adds AddressSanitizer.
WINGBOUND_KERNELS=a,b builds only those kernels, and WINGBOUND_KERNELS=none builds nothing.
"""

import gc
import os
import re
import runpy
import sys
from enum import EnumType
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext

MODE = os.environ.get("WINGBOUND_BUILD", "release")
ONLY = [name for name in os.environ.get("WINGBOUND_KERNELS", "").split(",") if name]
CORES = len(os.sched_getaffinity(0)) if sys.platform == "linux" else os.cpu_count()
CODES = Path("build/include/codes")
SHARED = "wingbound.kernels._cython"  # Cython's memoryview support is compiled once, here, and not into every kernel

# For GCC and Clang. Without fused multiply-adds, Arm rounds as x86 does. Microsoft's compiler keeps its defaults.
COMPILE_FLAGS = {
    "release": ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv", "-ffp-contract=off", "-w"],
    "checked": ["-O1", "-g0", "-ffp-contract=off"],
    "asan": ["-O1", "-g", "-fno-omit-frame-pointer", "-fsanitize=address"],
}[MODE]

# Cython's short cuts for calls and integers. They would be compiled into every kernel, and no hot loop takes them.
SHORT_CUTS = ["VECTORCALL_TPNEW", "USE_PYLONG_INTERNALS", "COMPRESS_STRINGS", "USE_DICT_VERSIONS", "UNPACK_METHODS"]

# Half of the compiler's time would go on functions that run once: importing, errors, pickling and constructors.
# Much of the rest would go on copies of Cython's helpers.
RARELY_RUN = {
    "UNOPTIMISED": r"__pyx_pymod_|__Pyx_(?:modinit_|Init(?:Constants|Cached)|CreateCodeObjects|PyCode_New|Decompress)"
    r"|__Pyx_(?:Import|Export|GetBuiltinName|GetAttr3|setup_reduce|MergeVtables|AddTraceback|Raise|WriteUnraisable)"
    r"|__Pyx_(?:NonPyLong_|check_|GetVtable|CreateCodeObjectFor|copy_spec|PyErr_\w*Matches|PyObject_GetAttrStrNoError)"
    r"|__pyx_\w*(?:_code_objects?|__reduce_cython__|__setstate_cython__|__pyx_unpickle_)",
    "LIGHTLY_OPTIMISED": r"__pyx_p[fw]_\w*__init__|__pyx_tp_(?:new|init|dealloc|clear|traverse)_",
    "OUT_OF_LINE": r"__Pyx_(?:XCLEAR_MEMVIEW|INC_MEMVIEW|PyObject_|PyLong_As|_?GetModuleGlobalName|Err[RF]e)",
}
ATTRIBUTES = """\
#if defined(__clang__)
#define UNOPTIMISED __attribute__((optnone))
#define LIGHTLY_OPTIMISED
#define OUT_OF_LINE __attribute__((noinline))
#elif defined(__GNUC__)
#define UNOPTIMISED __attribute__((optimize("O0")))
#define LIGHTLY_OPTIMISED __attribute__((optimize("O1")))
#define OUT_OF_LINE __attribute__((noinline))
#else
#define UNOPTIMISED
#define LIGHTLY_OPTIMISED
#define OUT_OF_LINE
#endif
"""


def write_codes():
    """Each enum of kernels/codes.py as a Cython module. An unchanged file is left, so that nothing is rebuilt."""
    files = {"__init__": ""}
    for name, enum in runpy.run_path("src/wingbound/kernels/codes.py").items():
        if isinstance(enum, EnumType) and len(enum):
            files[name.lower()] = "cdef enum:\n" + "".join(f"    {code.name} = {code.value}\n" for code in enum)
    CODES.mkdir(parents=True, exist_ok=True)
    for name, text in files.items():
        path = CODES / f"{name}.pxd"
        if not path.exists() or path.read_text() != text:
            path.write_text(text)


def mark_rarely_run(path):
    """Add attributes to the generated C. Its first line stays, since Cython knows its own files by that."""
    first, _, code = path.read_text(encoding="utf-8").partition("\n")
    if code.startswith(ATTRIBUTES):
        return
    for attribute, names in RARELY_RUN.items():
        unmarked = rf"^static (?:CYTHON_INLINE )?(?!UNOPTIMISED)(?=[\w *]*\b(?:{names})\w*\()"
        code = re.sub(unmarked, f"static {attribute} ", code, flags=re.MULTILINE)
    path.write_text(f"{first}\n{ATTRIBUTES}{code}", encoding="utf-8")


class BuildKernels(build_ext):
    def build_extension(self, extension):
        if self.compiler.compiler_type != "msvc":
            extension.extra_compile_args = COMPILE_FLAGS + ["-O2"] * (extension.name == SHARED and MODE == "release")
            extension.extra_link_args = [flag for flag in COMPILE_FLAGS if flag.startswith("-fsanitize")]
        extension.define_macros = [(f"CYTHON_{name}", "0") for name in SHORT_CUTS]
        mark_rarely_run(Path(extension.sources[0]))
        place = f"{self.extensions.index(extension) + 1:2}/{len(self.extensions)}"
        print(f"[{place}] Compiling {extension.name}\n", end="", flush=True)  # in one piece, beside other threads
        super().build_extension(extension)


def kernels():
    if ONLY == ["none"]:
        return []
    write_codes()
    gc.set_threshold(200_000)  # the collector would scan Cython's syntax trees again and again
    extensions = [
        Extension(".".join(source.with_suffix("").parts[1:]), [source.as_posix()])
        for source in sorted(Path("src/wingbound/kernels").rglob("*.pyx"))
        if not ONLY or source.stem in ONLY
    ]
    return cythonize(
        [Extension(SHARED, [f"build/{MODE}/_cython.c"]), *extensions],
        nthreads=CORES if sys.platform == "linux" and CORES > 1 and not ONLY else 0,
        shared_utility_qualified_name=SHARED,
        build_dir=f"build/{MODE}",
        include_path=["src", str(CODES.parent)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": MODE == "checked",
            "initializedcheck": MODE == "checked",
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
            "binding": False,
        },
    )


if __name__ == "__main__":  # Cython's processes may import this file
    setup(
        ext_modules=kernels(),
        cmdclass={"build_ext": BuildKernels},
        # A folder for each mode, so that a checked kernel is never mistaken for a release one.
        options={"build": {"build_base": f"build/{MODE}"}, "build_ext": {"parallel": 1 if os.name == "nt" else CORES}},
    )
