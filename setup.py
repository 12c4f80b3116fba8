"""Builds each .pyx file under cfnc/ into an extension module.

CFNC_CHECKED=1 turns on bounds checks, the kernels' checks of their invariants, AddressSanitizer and
UBSan: see scripts/sanitize.
"""

import gc
import os
import re
import sysconfig
from pathlib import Path

import Cython
from Cython.Build import cythonize
from Cython.Build.Dependencies import create_dependency_tree
from setuptools import Extension, setup
from setuptools.command.build_ext import build_ext
from setuptools.modified import newer_group

CHECKED = os.environ.get("CFNC_CHECKED") == "1"
SANITIZERS = ["-fsanitize=address,undefined,float-cast-overflow", "-fno-sanitize-recover=all"]
BUILD = "build/checked" if CHECKED else "build"
CORES = len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
DIRECTIVES = {
    "language_level": 3,
    "boundscheck": CHECKED,
    "initializedcheck": CHECKED,
    "wraparound": False,
    "cdivision": True,
    "auto_pickle": False,
    "binding": False,
}
RUNTIME = "cfnc._kernels.core._cython_runtime"  # Cython's own support code, which all kernels share

# The exact sums need plain IEEE rounding. These flags, which CFLAGS, LDFLAGS or Python's own build
# may bring, are taken out: some have no opposite, and some make the linker add code that changes
# the arithmetic of the whole process.
LOOSE = re.compile(
    r"-Ofast|-fast|-ftz|-f(fast|unsafe|associative|reciprocal|finite)-math.*|-fno-signed-zeros"
    r"|-fno-honor-.*|-fapprox-func|-fcx-.*|-fsingle-precision-constant|-fexcess-precision=.*"
    r"|-ffp-(contract|model|eval-method)=.*|-fp-model=.*|-fdenormal-fp-math.*"
    r"|-mfpmath=.*387.*|-mfpmath=both|-mpc\d+|-mdaz-ftz|-mrecip.*|-mlow-precision-.*"
)
# These come last, against what a wrapper around the compiler puts first. A fused multiply-add
# rounds differently, and results must not depend on the processor.
STRICT = ["-O3", "-fno-fast-math", "-fno-unsafe-math-optimizations", "-ffp-contract=off"]
if sysconfig.get_platform() == "linux-x86_64":
    STRICT += ["-mno-fma", "-mno-fma4", "-mno-avx512f"]  # GCC's vectoriser fuses all the same.

gc.set_threshold(1_000_000)  # Else Cython spends a third of its time in the garbage collector.


def files(pattern):
    return sorted(path.as_posix() for path in Path("cfnc").rglob(pattern))


class BuildKernels(build_ext):
    """Translates to C only for a build, and chooses the flags once the compiler is known."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or CORES

    def run(self):
        # `pip install -e` builds in a new folder each time, so it would never find its work done.
        everything = self.extensions
        if self.editable_mode:
            self.extensions = list(filter(self.is_stale, everything))
        super().run()
        self.extensions = everything

    def is_stale(self, extension):
        """Whether the kernel in the checkout is older than any of our files that it is made of."""
        stamp = Path(BUILD, f"made-by-cython-{Cython.__version__}")  # All must have one runtime.
        if not stamp.exists():
            stamp.parent.mkdir(parents=True, exist_ok=True)
            for other in stamp.parent.glob("made-by-*"):
                other.unlink()
            stamp.touch()
        inputs = [stamp, *extension.depends]
        for source in extension.sources:
            used = map(os.path.relpath, create_dependency_tree().all_dependencies(source))
            inputs += [path for path in used if Path(path).parts[0] == "cfnc"]
        return newer_group(inputs, self.get_ext_fullpath(extension.name))

    def build_extensions(self):
        if self.compiler.compiler_type == "msvc":
            compile_flags, link_flags = ["/O2", "/fp:precise", "/utf-8"], []
        else:
            for name in ("compiler_so", "linker_so"):
                command = getattr(self.compiler, name)
                command[:] = [word for word in command if not LOOSE.fullmatch(word)]
            # These change no result, and let more loops be vectorised.
            compile_flags = [*STRICT, "-g0", "-fno-math-errno", "-fno-trapping-math", "-fno-wrapv"]
            link_flags = [*STRICT]
            if CHECKED:
                compile_flags += ["-O1", "-g", *SANITIZERS]
                link_flags += SANITIZERS
        translated = cythonize(
            self.extensions,
            build_dir=f"{BUILD}/cython",
            compiler_directives=DIRECTIVES,
            nthreads=CORES,
            shared_utility_qualified_name=RUNTIME,
        )
        sources = {extension.name: extension.sources for extension in translated}
        for extension in self.extensions:
            extension.sources = sources[extension.name]
            extension.extra_compile_args = compile_flags
            extension.extra_link_args = link_flags
        super().build_extensions()


extensions = [
    Extension(
        source.removesuffix(".pyx").replace("/", "."),
        [source],
        include_dirs=["cfnc/_kernels/core"],
        define_macros=[("CFNC_CHECKED", "1")] if CHECKED else [],
        depends=["setup.py", *files("*.h")],
    )
    for source in files("*.pyx")
]
extensions.append(Extension(RUNTIME, [], depends=["setup.py"]))

if __name__ == "__main__":  # Where processes are not forked, Cython's workers import this file.
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=extensions,
        options={"build": {"build_base": BUILD}},
    )
