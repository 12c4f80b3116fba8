"""Time and peak memory on one sparse network, with each call in a process of its own. For Linux.

    python benchmarks/sparse_growth.py cell-free 1000000

The benchmarks run this up to 10⁵ sources, since a million take minutes and gigabytes.
"""

import argparse
import subprocess
import sys
import tempfile
import time
from pathlib import Path

import scipy.sparse

import cfnc

sys.path.append(str(Path(__file__).parents[1] / "tests"))
import draws
from networks import CALLS

NETWORKS = {  # how to draw one, and its SNR in dB
    "cell-free": (lambda sources: draws.cell_free(1, sources, 5 * sources // 2, radius=500), 110),
    "square": (lambda sources: draws.cell_free(1, sources, sources, radius=500), 110),
    "Wyner": (lambda sources: draws.wyner(1, sources), 30),
}


def size_of(thing):
    """The bytes in an array, a sparse matrix or a design."""
    if scipy.sparse.issparse(thing):
        return thing.data.nbytes + thing.indices.nbytes + thing.indptr.nbytes
    if isinstance(thing, cfnc.Design):
        return sum(map(size_of, vars(thing).values()))
    return getattr(thing, "nbytes", 0)  # `objective` is a text


def status(name):
    lines = Path("/proc/self/status").read_text().splitlines()
    return next(1024 * int(line.split()[1]) for line in lines if line.startswith(name))


def solve(file, call, snr_db):
    """Print the seconds, and the peak of memory over the size of H and the answer."""
    CALLS[call](scipy.sparse.identity(2, format="csr"), snr_db=0)  # loads what it needs
    before = status("VmRSS")
    H = scipy.sparse.load_npz(file)
    start = time.perf_counter()
    answer = CALLS[call](H, snr_db=snr_db)
    print(time.perf_counter() - start, (status("VmHWM") - before) / (size_of(H) + size_of(answer)))


def measure(network, sources):
    """A line of figures for each call."""
    draw, snr_db = NETWORKS[network]
    draw(100)  # loads what it needs
    start = time.perf_counter()
    H = draw(sources)
    drawing, gains = time.perf_counter() - start, H.nnz
    with tempfile.TemporaryDirectory() as folder:
        scipy.sparse.save_npz(file := str(Path(folder, "H.npz")), H, compressed=False)
        del H
        for call in ["system_rate"] if network == "square" else CALLS:
            code = f"from sparse_growth import solve; solve({file!r}, {call!r}, {snr_db})"
            printed = subprocess.check_output(
                [sys.executable, "-c", code], cwd=Path(__file__).parent
            )
            seconds, peak = map(float, printed.split())
            yield (
                f"{network}, L={sources}, {call}: {seconds:.3g} s, {seconds / drawing:.3g} draws, "
                f"{seconds / gains * 1e9:.0f} ns a gain, peak {peak:.2f} times H and the answer"
            )


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__.splitlines()[0])
    parser.add_argument("network", choices=NETWORKS)
    parser.add_argument("sources", type=int)
    for line in measure(**vars(parser.parse_args())):
        print(line, flush=True)
