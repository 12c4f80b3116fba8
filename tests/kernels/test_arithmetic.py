"""Kernels whose arithmetic is wrong are refused, and the build keeps loose flags from them."""

import platform
import shutil
import sys
import sysconfig
from pathlib import Path

import pytest
from processes import python, run

ROOT = Path(__file__).parents[2]
pytestmark = pytest.mark.skipif(
    (sys.platform, platform.machine()) != ("linux", "x86_64"), reason="sets the processor's modes"
)
IMPORT = """
import ctypes, warnings, numpy
libm = ctypes.CDLL("libm.so.6")
{}
with warnings.catch_warnings(record=True) as caught:
    try: import cfnc
    except ImportError as error: print(error)
print(*(warning.message for warning in caught))
"""


def test_another_rounding_mode_is_refused():
    assert "would give wrong numbers" in python(IMPORT.format("libm.fesetround(0x800)"))


def test_flushing_to_zero_draws_a_warning():
    flush = (
        "libm.fegetenv(state := (ctypes.c_uint * 8)()); state[7] |= 0x8040; libm.fesetenv(state)"
    )
    assert "flush numbers below" in python(IMPORT.format(flush))


def test_loose_flags_are_overridden_or_else_found_out(tmp_path):
    pytest.importorskip("Cython")
    pytest.importorskip("setuptools")
    # A checkout in which the check is the only kernel.
    others = shutil.ignore_patterns("*.py", "*.pyx", "*.so", "__pycache__")
    shutil.copytree(ROOT / "cfnc/_kernels", tmp_path / "cfnc/_kernels", ignore=others)
    shutil.copy(ROOT / "setup.py", tmp_path)
    core = tmp_path / "cfnc/_kernels/core"
    shutil.copy(ROOT / "cfnc/_kernels/core/arithmetic.pyx", core)
    for package in (core, *core.parents[:2]):
        (package / "__init__.py").touch()
    check = """
from cfnc._kernels.core.arithmetic import check_arithmetic
try: check_arithmetic()
except ImportError as error: print(error)
"""
    check = [sys.executable, "-W", "error", "-c", check]

    flags = "-Ofast -ffast-math -fsingle-precision-constant -mfpmath=387 -march=native"
    build = [sys.executable, "setup.py", "-q", "build_ext", "--inplace"]
    run(build, tmp_path, CFLAGS=flags, LDFLAGS=flags)
    assert run(check, core, PYTHONPATH=str(tmp_path)) == ""

    loose = [
        "-O1",
        "-fassociative-math",
        "-fno-signed-zeros",
        "-fno-trapping-math",
        "-shared",
        "-fPIC",
    ]
    (source,), (kernel,) = tmp_path.rglob("arithmetic.c"), core.glob("arithmetic.*.so")
    run(["cc", *loose, "-I", sysconfig.get_path("include"), "-I", core, source, "-o", kernel])
    assert "in the order written" in run(check, core, PYTHONPATH=str(tmp_path))
