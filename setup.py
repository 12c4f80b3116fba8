"""Builds each .pyx file under cfnc/ into an extension module.

CFNC_CHECKED=1 turns on bounds checks, the kernels' checks of their invariants, AddressSanitizer and
UBSan: see scripts/sanitize.
"""

import os
import re
import sysconfig
from pathlib import Path

from Cython.Build import cythonize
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
RUNTIME = "cfnc._kernels.core._runtime"  # Cython's own support code, which all kernels share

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


def files(pattern):
    return sorted(path.as_posix() for path in Path("cfnc").rglob(pattern))


class BuildKernels(build_ext):
    """Translates to C only for a build, and chooses the flags once the compiler is known."""

    def finalize_options(self):
        super().finalize_options()
        self.parallel = self.parallel or CORES

    def run(self):
        # `pip install -e` builds in a new folder each time, so it would never find its work done.
        inputs = ["setup.py", *files("*.pyx"), *files("*.pxd"), *files("*.h")]
        built = (self.get_ext_fullpath(extension.name) for extension in self.extensions)
        if not self.editable_mode or any(newer_group(inputs, kernel) for kernel in built):
            super().run()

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
extensions.append(Extension(RUNTIME, []))

if __name__ == "__main__":  # Where processes are not forked, Cython's workers import this file.
    setup(
        cmdclass={"build_ext": BuildKernels},
        ext_modules=extensions,
        options={"build": {"build_base": BUILD}},
    )
