"""Builds the Cython kernels.

WINGBOUND_BUILD=checked turns bounds checks on, and WINGBOUND_BUILD=asan adds AddressSanitizer.
WINGBOUND_KERNELS=a,b builds only those kernels.
"""

import os
import runpy
import sys
from enum import EnumType
from pathlib import Path

from Cython.Build import cythonize
from setuptools import Extension, setup

mode = os.environ.get("WINGBOUND_BUILD", "release")
only = [name for name in os.environ.get("WINGBOUND_KERNELS", "").split(",") if name]

compile_flags = ["-O3", "-g0", "-fno-math-errno", "-fno-wrapv"] if mode == "release" else ["-O1", "-g0"]
link_flags = []
if mode == "asan":
    link_flags = ["-fsanitize=address"]
    compile_flags = ["-O1", "-g", "-fno-omit-frame-pointer", *link_flags]
if sys.platform == "win32":
    compile_flags = []

CODES = Path("build/include/codes")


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


write_codes()

extensions = [
    Extension(
        ".".join(source.with_suffix("").parts[1:]),
        [source.as_posix()],
        extra_compile_args=compile_flags,
        extra_link_args=link_flags,
    )
    for source in sorted(Path("src/wingbound/kernels").rglob("*.pyx"))
    if not only or source.stem in only
]

# Cython's memoryview support is compiled once, here, and not into every kernel.
SHARED = "wingbound.kernels._cython"
extensions.append(Extension(SHARED, [f"build/{mode}/_cython.c"], extra_compile_args=compile_flags[-1:]))

setup(
    ext_modules=cythonize(
        extensions,
        nthreads=os.cpu_count() if sys.platform == "linux" and not only else 0,
        shared_utility_qualified_name=SHARED,
        build_dir=f"build/{mode}",
        include_path=["src", str(CODES.parent)],
        compiler_directives={
            "language_level": 3,
            "boundscheck": mode == "checked",
            "initializedcheck": mode == "checked",
            "wraparound": False,
            "cdivision": True,
            "cpow": True,
            "auto_pickle": False,
        },
    ),
    # A folder for each mode, so that a checked kernel is never mistaken for a release one.
    options={"build": {"build_base": f"build/{mode}"}, "build_ext": {"parallel": os.cpu_count()}},
)
