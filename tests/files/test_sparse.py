"""Sparse files, whole and damaged."""

import gzip
import io
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from processes import memory_cap
from writers import version_7_3, written

H = np.array([[0.5, 0, -2], [0, 0, 0], [0, 1.25, 0], [3, 0, 4]])
Z = H + 1j * H[::-1]


def octave(matrix):
    matrix = matrix.tocsc().tocoo()
    is_complex = matrix.dtype == complex
    texts = [f"({x.real},{x.imag})" if is_complex else x for x in matrix.data]
    return (
        f"# name: H\n# type: sparse {'complex ' * is_complex}matrix\n# nnz: {matrix.nnz}\n"
        f"# rows: {matrix.shape[0]}\n# columns: {matrix.shape[1]}\n"
    ) + "".join(map("{} {} {}\n".format, matrix.row + 1, matrix.col + 1, texts))


def npz(form):
    return lambda matrix: written(scipy.sparse.save_npz, matrix.asformat(form))


WRITERS = {
    **{form: npz(form) for form in ("csr", "csc", "coo", "dia")},
    "bsr": lambda matrix: written(scipy.sparse.save_npz, matrix.tobsr((2, 1))),
    "Matrix Market": lambda matrix: gzip.compress(written(scipy.io.mmwrite, matrix)),
    "MAT 4": lambda matrix: written(scipy.io.savemat, {"H": matrix}, format="4"),
    "MAT 7": lambda matrix: written(scipy.io.savemat, {"H": matrix, "snr": 3}, do_compression=True),
    "MAT 7.3": lambda matrix: written(version_7_3, {"s/H": matrix, "note": "lab"}),
    "Octave": octave,
}


@pytest.mark.parametrize("matrix", [H, Z, 0 * H], ids=["real", "complex", "zero"])
@pytest.mark.parametrize("kind", WRITERS)
def test_sparse_files(load, kind, matrix):
    data = WRITERS[kind](scipy.sparse.coo_array(matrix))
    assert_array_equal(load(data, "H.mat"), matrix, strict=True)
    found = load(data, "H.mat", sparse=True)
    assert isinstance(found, scipy.sparse.csr_array)
    assert_array_equal(found.toarray(), matrix, strict=True)
    assert_array_equal(load(data, "H.mat", sparse=True, axes="source relay").toarray(), matrix.T)


@pytest.mark.parametrize("kind", WRITERS)
def test_a_sparse_file_is_never_made_dense(load, kind):
    size = 2**19
    data = WRITERS[kind](scipy.sparse.coo_array(([1.5, 2.5], ([7, size - 1], [6, size - 2]))))
    with memory_cap(500):
        found = load(data, "H.mat", sparse=True)
    assert (found.shape, found[7, 6], found.sum()) == ((size, size - 1), 1.5, 4)
    with pytest.raises(MemoryError, match=r"H\.mat: without sparse=True"):
        load(data, "H.mat")


def test_a_dense_file_is_made_sparse_if_it_is_one_channel(load):
    assert_array_equal(load(str(H), sparse=True).toarray(), H)
    assert_array_equal(load(written(np.save, Z[None]), sparse=True).toarray(), Z)
    with pytest.raises(ValueError, match="reads one channel"):
        load(written(np.save, [H, H]), sparse=True)


def test_repeated_entries_add_up_without_overflow(load):
    twice = scipy.sparse.coo_array((np.int8([100, 100]), ([0, 0], [1, 1])), (2, 2))
    assert load(npz("coo")(twice), sparse=True).data.tolist() == [200]


def changed(form, **parts):
    saved = dict(np.load(io.BytesIO(npz(form)(scipy.sparse.coo_array(H))))) | parts
    return written(np.savez, **{name: part for name, part in saved.items() if part is not None})


def changed_7_3(name, at, value):
    with h5py.File(file := io.BytesIO(WRITERS["MAT 7.3"](scipy.sparse.coo_array(H))), "r+") as root:
        root["s/H"][name][at] = value
    return file.getvalue()


def changed_5(old, new):
    data = written(scipy.io.savemat, {"H": scipy.sparse.csc_array(H)})
    return data.replace(*(struct.pack(f"{len(old)}i", *indices) for indices in (old, new)))


MARKET = "%%MatrixMarket matrix coordinate real general\n% a comment\n2 2 2\n1 1 0.5\n\n2 1 1.5\n"
DAMAGED = [
    *(
        (data, "sparse matrix")  # and then the fault, in SciPy's words
        for data in [
            changed("csr", indices=[0, 3, 1, 0, 2]),
            changed("csc", indices=[0, -1, 2, 0, 3]),
            changed("csr", indptr=[0, 3, 2, 3, 5]),
            changed("csr", indptr=[0, 2, 2, 3, 4]),
            changed("csr", indptr=[0, 2, 3, 5]),
            changed("csr", indices=[0, 1.5, 1, 0, 2]),
            changed("csr", indptr=None),
            changed("coo", data=np.ones(4)),
            changed("coo", shape=[4, 3, 1]),
            changed("dia", offsets=[-3, -1, 0, 0.5]),
            changed("bsr", data=np.ones((5, 3, 1))),
            changed_7_3("ir", 1, 4000),
            changed_7_3("jc", 1, 5),
            changed_5([0, 3, 2, 0, 3], [0, 70000, 2, 0, 3]),
            octave(scipy.sparse.coo_array(H)).replace("\n3 2", "\n5 2"),
        ]
    ),
    (changed("csr", data=[1, 1, 1, np.inf, 1]), r"H\[3, 0\] is inf"),
    (MARKET.removesuffix("2 1 1.5\n"), "calls for 2 entries, but there are 1"),
    (MARKET.replace("2 1 1.5", "3 1 1.5"), "Matrix Market file .*index"),
    (MARKET.replace("1 1 0.5", "0 1 0.5"), "Matrix Market file .*index"),
    (MARKET.replace("1.5", "1.#INF"), "line 6: '2 1 1.#INF'"),
    (MARKET.replace("1.5", "1,500"), "line 6: '2 1 1,500'"),
    (MARKET.replace("real", "integer"), "line 4: '1 1 0.5'"),
    (MARKET.replace(".5\n", ".5 2\n"), "line 4: '1 1 0.5 2'"),
    (MARKET.replace("general", "symmetric").replace("1 1", "1 2", 1), "one triangle"),
    (MARKET.replace("2 2 2", "2 2"), "calls for 0 entries"),
    (MARKET.replace("2 2 2", "2 x 2"), "line 3: '2 x 2'"),
    (MARKET.replace("matrix", "vector"), "banner, .* is not a matrix's"),
    ("%%MatrixMarket matrix array real symmetric\n2 2\n1\n2\n", "calls for 3 entries"),
]


@pytest.mark.parametrize("sparse", [False, True])
@pytest.mark.parametrize(("data", "message"), DAMAGED, ids=range(len(DAMAGED)))
def test_damage_is_named(load, data, message, sparse):
    with pytest.raises(ValueError, match=message):
        load(data, sparse=sparse)


@pytest.mark.parametrize("layout", [np.asarray, scipy.sparse.coo_array])
@pytest.mark.parametrize("symmetry", ["general", "symmetric", "skew-symmetric", "hermitian"])
def test_matrix_market_in_every_form(load, symmetry, layout):
    A = Z[1:] + np.arange(3)
    mirror = {"general": 0, "symmetric": A.T, "skew-symmetric": -A.T, "hermitian": A.T.conj()}
    matrix = A + mirror[symmetry]
    if symmetry == "skew-symmetric" and scipy.__version__.startswith("1.11."):
        matrix = matrix.real + matrix.imag  # That SciPy writes a complex one's diagonal, in error.
    text = written(scipy.io.mmwrite, layout(matrix), symmetry=symmetry).decode()
    assert_array_equal(load(text.replace("\n", "\r\n").encode("utf-16")), matrix)


def test_matrix_market_from_fortran_and_without_values(load):
    assert_array_equal(load(MARKET.replace("1.5", "0.15D+01")), [[0.5, 0], [1.5, 0]])
    pattern = written(scipy.io.mmwrite, scipy.sparse.coo_array(H), field="pattern")
    assert_array_equal(load(pattern), H != 0)
