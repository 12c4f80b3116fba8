"""Build the kernels under flags that clusters and distributions set, and compare the results.

It needs GCC or Clang, and an interpreter with the extra `test`. The builds go to build/flags, and
leave the ordinary one as it is. Arguments are sets of flags to try instead.
"""

import os
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
FLAGS = ["-O2 -fassociative-math -fno-signed-zeros -fno-trapping-math", "-Ofast", "-march=native"]

# The gains are uniform, and so are drawn with no function that a linked library could change.
RESULTS = """
import dataclasses, hashlib, sys
import numpy as np
import cfnc

def show(name, result):
    arrays = dataclasses.astuple(result) if dataclasses.is_dataclass(result) else [result]
    print(name, hashlib.sha256(b"".join(np.asarray(a).tobytes() for a in arrays)).hexdigest())

def gains(ring, *shape):
    real, imag = rng.uniform(-2, 2, (2, *shape))
    return real if ring is None else real + 1j * imag

rng = np.random.default_rng(1)
for ring in (None, "gaussian", "eisenstein"):
    for draws, sources, antennas in ((300, 3, 1), (30, 8, 1), (30, 5, 3), (1, 200, 1)):
        H = gains(ring, draws, (sources + 1) * antennas, sources)
        for snr_db in (0, 20) if sources > 8 else (0, 20, 90):
            best = cfnc.design(H, snr_db=snr_db, ring=ring, antennas=antennas)
            show(f"design {ring} {H.shape} {snr_db}", best)

    # Five relays with two antennas. The best sum of four sources needs no optional package.
    H, links = gains(ring, 3, 10, 4) * [1, 0.7, 0.3, 0.1], rng.uniform(2, 7, (3, 5))
    for backhaul in (None, links):
        options = {"snr_db": 25, "ring": ring, "antennas": 2, "backhaul": backhaul}
        case = f"{ring}, {'no' if backhaul is None else 'a'} backhaul"
        for objective in ("common", "fair", "sum"):
            show(f"{objective} {case}", cfnc.design(H, objective=objective, **options))
            for receiver in ("zf", "mmse", "if", "successive-if", "capacity", "cut-set"):
                rates = cfnc.central_rates(H, receiver=receiver, objective=objective, **options)
                show(f"{receiver} {objective} {case}", rates)
        for scheme in ("optimal", "assigned", "mmse"):
            for objective in ("common", "sum"):
                powers = cfnc.power_control(H, scheme=scheme, objective=objective, **options)
                show(f"powers {scheme} {objective} {case}", powers)
    shared = options | {"backhaul": links / 8, "sharing": True}
    show(f"sharing {ring}", cfnc.system_rate(H, **shared))
    show(f"evaluate {ring}", cfnc.evaluate(H, np.rint(2 * H[:, :8:2].real), **options))
    show(f"wyner-ziv {ring}", cfnc.central_rates(H, compression="wyner-ziv", **options))
    if ring is not None:
        show(f"precoded {ring}", cfnc.power_control(H, snr_db=25, ring=ring, rule="precoded"))
    for sources in (4, 24 if ring is None else 12):
        H = gains(ring, 3, sources, sources)
        show(f"forcing {ring} {sources}", cfnc.integer_forcing(H, snr_db=20, ring=ring))
B = rng.integers(-999, 999, (12, 12))
show("short_vectors", cfnc.short_vectors(B @ B.T / 7, count=500))
H = [[0.9730, 0.4674, 0.5103], [-1.7291, 0.7166, -0.5856], [-0.3912, 1.4407, -0.8115]]
show("link", cfnc.simulate_link(H, snr_db=10, rate=0.4, n=128, blocks=50, rng=1))
print("the paper's example", cfnc.design(H, snr_db=10).rate)
print("subnormal numbers", sys.float_info.min / 4)
"""


def results(number, flags):
    folder = ROOT / "build" / "flags" / str(number)
    places = ["--build-lib", folder / "site", "--build-temp", folder / "objects"]
    variables = os.environ | ({"CFLAGS": flags, "LDFLAGS": flags} if flags else {})
    build = [sys.executable, "setup.py", "-q", "build", "--force", *places]
    subprocess.run(build, cwd=ROOT, env=variables, check=True)
    variables = os.environ | {"PYTHONPATH": str(folder / "site")}
    command = [sys.executable, "-P", "-W", "error", "-c", RESULTS]
    return subprocess.check_output(command, env=variables, text=True).splitlines()


right, failed = results(0, None), False
for number, flags in enumerate(sys.argv[1:] or FLAGS, 1):
    wrong = [found for found in results(number, flags) if found not in right]
    print(f"{flags}: {len(wrong)} of {len(right)} results differ", *wrong, sep="\n    ", flush=True)
    failed |= bool(wrong)
sys.exit(failed)
