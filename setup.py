"""Builds one extension module for each folder of C++ sources. The rest is in setup.cfg."""

import os
import sysconfig
from pathlib import Path

import nanobind
from setuptools import Extension, setup

KERNELS = Path("moses_ext/_kernels")
NANOBIND = Path(nanobind.source_dir())
INCLUDE = [nanobind.include_dir(), str(NANOBIND.parent / "ext/robin_map/include"), str(KERNELS)]
# Without fused multiply-adds, scores are the same on every processor.
FLAGS = ["-std=c++17", "-O3", "-g0", "-fvisibility=hidden", "-ffp-contract=off"]
RUNTIME = {
    "sources": [str(NANOBIND / "nb_combined.cpp")],
    "include_dirs": [*INCLUDE, sysconfig.get_path("include")],
    "cflags": [*FLAGS, "-fno-strict-aliasing"],
}


def extension(folder: Path) -> Extension:
    return Extension(
        f"moses_ext._kernels.{folder.name}",
        sources=sorted(map(str, folder.rglob("*.cc"))),
        depends=sorted(map(str, [*folder.rglob("*.hh"), *KERNELS.glob("common/*.hh")])),
        include_dirs=INCLUDE,
        extra_compile_args=FLAGS,
        language="c++",
    )


setup(
    libraries=[("nanobind", RUNTIME)],
    ext_modules=[extension(module.parent) for module in sorted(KERNELS.glob("*/module.cc"))],
    options={"build_ext": {"parallel": os.cpu_count()}},
)
