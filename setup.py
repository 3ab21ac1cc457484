"""Builds one extension module for each folder of C++ sources. The rest is in setup.cfg."""

import os
import sysconfig
from pathlib import Path

import nanobind
from setuptools import Extension, setup

KERNELS, RUNTIME = Path("moses_ext/_kernels"), Path("moses_ext/runtime")
NANOBIND = Path(nanobind.source_dir())
INCLUDE = [nanobind.include_dir(), str(NANOBIND.parent / "ext/robin_map/include")]
INCLUDE += [str(KERNELS), str(RUNTIME.parent)]
# Without fused multiply-adds, scores are the same on every processor.
FLAGS = ["-std=c++17", "-O3", "-g0", "-fvisibility=hidden", "-ffp-contract=off"]
NANOBIND_LIBRARY = {
    "sources": [str(NANOBIND / "nb_combined.cpp")],
    "include_dirs": [*INCLUDE, sysconfig.get_path("include")],
    "cflags": [*FLAGS, "-fno-strict-aliasing"],
}


def as_one(name: str, sources: list[Path]) -> str:
    """A source that includes these, so that the headers which they share are compiled once."""
    unit = Path("build/units", f"{name}.cc")
    unit.parent.mkdir(parents=True, exist_ok=True)
    included = (path.relative_to(RUNTIME.parent).as_posix() for path in sorted(sources))
    unit.write_text("".join(f'#include "{path}"\n' for path in included))
    return str(unit)


def extension(folder: Path) -> Extension:
    units = [as_one(folder.name, [*folder.rglob("*.cc")])]
    if folder.name == "decoder":  # It binds the runtime, and needs no C interface.
        own = [path for path in RUNTIME.rglob("*.cc") if path.name != "moses_ext.cc"]
        units.append(as_one("runtime", own))
    return Extension(
        f"moses_ext._kernels.{folder.name}",
        sources=units,
        include_dirs=INCLUDE,
        extra_compile_args=FLAGS,
        language="c++",
    )


setup(
    libraries=[("nanobind", NANOBIND_LIBRARY)],
    ext_modules=[extension(module.parent) for module in sorted(KERNELS.glob("*/module.cc"))],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
