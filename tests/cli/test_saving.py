"""`--out`, read back by the libraries that users would read it with."""

import errno
import os

import numpy as np
import pytest
import scipy.io
import scipy.sparse
from channels import gaussian
from numpy.testing import assert_array_equal

import cfnc
from cfnc.cli import _saving


def read(path):
    if path.suffix == ".mat":
        return scipy.io.loadmat(path, squeeze_me=True)
    with np.load(path) as archive:
        return dict(archive)


@pytest.mark.parametrize("ending", [".npz", ".mat"])
@pytest.mark.parametrize("ring", [None, "eisenstein"])
@pytest.mark.parametrize("command", ["design", "force"])
def test_a_file_has_every_field(on_channels, tmp_path, rng, command, ring, ending):
    H, path = gaussian(rng, (2, 4, 3), ring), tmp_path / f"result{ending}"
    flags = "--snr-db 20 --summary" + f" --ring {ring}" * bool(ring)
    assert on_channels(command, H, flags, "--out", path)[0] == 0
    call = cfnc.design if command == "design" else cfnc.integer_forcing
    expected, saved = call(H, snr_db=20, ring=ring), read(path)
    for name in [*vars(expected).keys() - {"objective"}, *["source_rates"] * (command == "design")]:
        assert_array_equal(saved[name], getattr(expected, name))
    assert saved["unit"] == "bits"
    assert saved["matrix"].dtype.kind == ("c" if ring else "f" if ending == ".mat" else "i")


def test_the_json_file_is_what_json_prints(on_channels, tmp_path):
    path = tmp_path / "result.JSON"
    out = on_channels("design", [[1j, 2], [2, 1]], "--snr-db 20 --json", "--out", path)[1]
    assert path.read_text() == out


@pytest.mark.parametrize("ending", [".npz", ".mat"])
def test_a_sparse_matrix_stays_sparse(on_channels, tmp_path, rng, ending):
    H, path = np.tril(np.triu(rng.standard_normal((9, 9))), 1), tmp_path / f"result{ending}"
    on_channels("design", H, "--snr-db 30 --sparse", "--out", path)
    matrix = scipy.sparse.load_npz(path) if ending == ".npz" else read(path)["matrix"]
    expected = cfnc.design(scipy.sparse.csr_array(H), snr_db=30)
    assert_array_equal(matrix.toarray(), expected.matrix.toarray())
    assert_array_equal(read(path)["relay_rates"], expected.relay_rates)


@pytest.mark.parametrize(
    ("name", "cause"),
    [
        ("result.csv", "must end in .npz, .mat, .json"),
        ("absent/result.npz", "result.npz: No such file"),
        ("folder.npz", "not a regular file"),
        ("H.npz", "would replace the channel file"),
    ],
)
def test_a_bad_file_is_refused_before_the_channels_are_read(on_channels, tmp_path, name, cause):
    (tmp_path / "folder.npz").mkdir()
    (file := tmp_path / "H.npz").write_text("no channel")
    status, out, err = on_channels("design", str(file), "--snr-db 0", "--out", tmp_path / name)
    assert (status, out, file.read_text()) == (2, "", "no channel")
    assert cause in err


@pytest.mark.parametrize(
    ("error", "status"), [(OSError(errno.ENOSPC, "No space"), 2), (KeyboardInterrupt(), 130)]
)
def test_a_failed_save_keeps_the_earlier_file(on_channels, tmp_path, monkeypatch, error, status):
    def fail(stream, *_):
        stream.write(b"half")
        raise error

    monkeypatch.setitem(_saving._WRITERS, ".json", fail)
    (path := tmp_path / "result.json").write_text("earlier")
    assert on_channels("design", [[1]], "--snr-db 0", "--out", path)[0] == status
    assert path.read_text() == "earlier"
    assert sorted(os.listdir(tmp_path)) == ["H.npy", "result.json"]


@pytest.mark.parametrize(
    ("command", "flags", "size"),
    [("design", "", 8 * 9), ("design", "--ring gaussian", 16 * 9), ("force", "", 8 * 12)],
)
def test_a_result_too_large_for_matlab_is_refused_before_the_work(
    on_channels, tmp_path, monkeypatch, rng, command, flags, size
):
    H, flags = rng.standard_normal((5, 4, 3)), f"--snr-db 10 {flags} --out"
    monkeypatch.setattr(_saving, "_MAT_BYTES", 5 * size + 1)
    assert on_channels(command, H, flags, tmp_path / "fits.mat")[0] == 0
    assert max(np.asarray(x).nbytes for x in read(tmp_path / "fits.mat").values()) == 5 * size
    monkeypatch.setattr(_saving, "_MAT_BYTES", 5 * size)
    assert on_channels(command, H, flags, tmp_path / "other.npz")[0] == 0
    for name in ("design", "integer_forcing"):
        monkeypatch.setattr(cfnc, name, None)  # It must not be called.
    status, _, err = on_channels(command, H, flags, tmp_path / "large.mat")
    assert (status, "use .npz" in err) == (2, True)
