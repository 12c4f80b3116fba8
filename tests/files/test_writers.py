"""Files as NumPy, pandas, SciPy, h5py, openpyxl and Octave write them."""

import pickle
import sys

import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from writers import version_7_3, workbook, written

STACK = np.random.default_rng(1).standard_normal((5, 4, 3))
COMPLEX_STACK = STACK + 1j * STACK[::-1]
H, Z = STACK[0], COMPLEX_STACK[0]
both_kinds = pytest.mark.parametrize("matrix", [H, Z], ids=["real", "complex"])


@both_kinds
@pytest.mark.parametrize("delimiter", [" ", ",", "\t", ";"])
def test_savetxt(load, matrix, delimiter):
    text = written(np.savetxt, matrix, delimiter=delimiter, header="a b c", footer="1 2 3")
    assert_array_equal(load(text), matrix, strict=True)


def test_numpy_prints_long_rows_over_several_lines(load):
    wide = np.arange(400).reshape(20, 20) / 8 * (1 - 2j)
    assert_array_equal(load(str(wide)), wide)


@pytest.mark.parametrize("dtype", ["f8", ">f4", "i2", "u1", "c8", ">c16"])
def test_npy(load, dtype):
    array = np.asfortranarray(np.arange(24).reshape(2, 4, 3).astype(dtype))
    loaded = load(written(np.save, array))
    assert_array_equal(loaded, array)
    assert loaded.dtype == (complex if "c" in dtype else float)
    assert loaded.flags.c_contiguous


def test_npz(load):
    assert_array_equal(load(written(np.savez_compressed, H=STACK, snr=10, note="lab")), STACK)
    both = written(np.savez, H=H, Z=Z)
    assert_array_equal(load(both, key="Z"), Z)
    with pytest.raises(ValueError, match=r"several arrays, 'H' \(4 x 3\), 'Z'.*--key"):
        load(both)
    with pytest.raises(ValueError, match="no array 'G'; the file has 'H', 'Z'"):
        load(both, key="G")


class Creates:
    def __init__(self, path):
        self.path = path

    def __reduce__(self):
        return self.path.touch, ()


def test_nothing_is_unpickled(load, tmp_path):
    objects = np.array([[Creates(tmp_path / "ran")]])
    for data in (written(np.save, objects), written(np.savez, objects), pickle.dumps(objects)):
        with pytest.raises(ValueError, match="never loaded"):
            load(data)
    assert not (tmp_path / "ran").exists()


FRAMES = {
    "default": lambda frame: frame,
    "named columns": lambda frame: frame.set_axis(list("abc"), axis=1),
    "named rows": lambda frame: frame.set_axis(list("wxyz")),
    "named index": lambda frame: frame.rename_axis("relay"),
    "filtered": lambda frame: frame.set_axis([3, 17, 4, 9]),
}


@both_kinds
@pytest.mark.parametrize("kind", FRAMES)
def test_pandas(load, matrix, kind):
    frame = FRAMES[kind](pd.DataFrame(matrix))
    assert_array_equal(load(frame.to_csv()), matrix)
    assert_array_equal(load(frame.to_csv(sep="\t")), matrix)
    assert_array_equal(load(frame.to_csv(sep=";", decimal=",")), matrix)
    assert_array_equal(load(frame.to_csv(header=False, index=False)), matrix)
    assert_array_equal(load(frame.to_csv(index=False), header=True), matrix)
    assert_array_equal(load(frame.to_csv(header=False), index=True), matrix)
    assert_allclose(load(written(frame.to_excel)), matrix, rtol=1e-15)


@pytest.mark.parametrize("matrix", [H, np.arange(12).reshape(4, 3) % 5 - 2])
def test_pandas_labels_of_numbers(load, matrix):
    frame = pd.DataFrame(matrix)
    assert_array_equal(load(frame.to_csv()), matrix)
    assert_allclose(load(frame.to_string()), matrix, atol=1e-6)
    for option in ("header", "index"):
        other = {"index" if option == "header" else "header": False}
        for data in (frame.to_csv(**other), written(frame.to_excel, **other)):
            with pytest.raises(ValueError, match=f"--{option}.*--no-{option}"):
                load(data)
            assert_allclose(load(data, **{option: True}), matrix, rtol=1e-15)


def test_pandas_stack_with_two_index_columns(load):
    index = pd.MultiIndex.from_product([range(5), range(4)], names=["draw", "relay"])
    text = pd.DataFrame(STACK.reshape(20, 3), index).to_csv()
    with pytest.raises(ValueError, match="--rows 4"):
        load(text)
    assert_array_equal(load(text, rows=4), STACK)


def test_workbook(load):
    table = [[], [None, "Gains"], [None, "a", "b", "c"], *([None, *row] for row in H.tolist())]
    assert_allclose(load(written(workbook, notes=[["Read me"]], H=table)), H, rtol=1e-15)
    both = written(workbook, H=table, G=[[1, "2,5"], [3, 4]])
    assert_array_equal(load(both, key="G"), [[1, 2.5], [3, 4]])
    with pytest.raises(ValueError, match=r"several sheets, 'H' \(4 x 3\), 'G'"):
        load(both)


@pytest.mark.parametrize("write", [scipy.io.savemat, version_7_3])
class TestMatFile:
    @both_kinds
    def test_matrix(self, load, write, matrix):
        data = written(write, {"H": matrix, "snr": 10, "note": "lab"})
        assert_array_equal(load(data), matrix, strict=True)

    @pytest.mark.parametrize("stack", [STACK, COMPLEX_STACK])
    def test_draws_are_on_the_last_axis(self, load, write, stack):
        assert_array_equal(load(written(write, {"H": np.dstack(list(stack))})), stack)
        assert_array_equal(load(written(write, {"H": stack}), stack="first"), stack)

    def test_a_stack_that_looks_like_numpys_is_ambiguous(self, load, write):
        array = np.arange(90).reshape(10, 3, 3)
        data = written(write, {"H": array})
        with pytest.raises(ValueError, match=r"--stack 'first'.*--stack 'last'"):
            load(data)
        assert_array_equal(load(data, stack="last")[1], array[:, :, 1])

    def test_two_axes_of_draws_keep_their_order(self, load, write):
        array = np.arange(120).reshape(3, 2, 4, 5)
        assert_array_equal(load(written(write, {"H": array}))[1, 3], array[:, :, 1, 3])

    def test_several_variables(self, load, write):
        data = written(write, {"H": H, "snr": [[0, 10]]})
        assert_array_equal(load(data, key="H"), H)
        with pytest.raises(ValueError, match=r"several variables.*--key"):
            load(data)


def test_structs_sparse_matrices_and_version_4(load):
    assert_array_equal(load(written(scipy.io.savemat, {"s": {"H": H, "G": Z}}), key="s.G"), Z)
    assert_array_equal(load(written(version_7_3, {"s/H": H, "s/G": Z}), key="s.G"), Z)
    assert_array_equal(load(written(scipy.io.savemat, {"H": scipy.sparse.csc_array(H)})), H)
    assert_array_equal(load(written(scipy.io.savemat, {"H": H}, format="4"), "H.mat"), H)


OCTAVE = """\
# Created by Octave 7.3.0
# name: H
# type: complex matrix
# rows: 2
# columns: 2
 (1,2) (3,-4)
 (0.5,0) (0,1)


# name: c
# type: cell
# rows: 1
# columns: 1
# name: <cell-element>
# type: scalar
1

# name: s
# type: scalar struct
# ndims: 2
 1 1
# length: 1
# name: H
# type: diagonal matrix
# rows: 2
# columns: 2
5
6

# name: S
# type: matrix
# ndims: 3
 3 2 2
""" + "".join(f" {n}\n" for n in range(12))


def test_octave_text(load):
    assert_array_equal(load(OCTAVE, key="H"), [[1 + 2j, 3 - 4j], [0.5, 1j]])
    assert_array_equal(load(OCTAVE, key="s.H"), [[5, 0], [0, 6]])
    assert_array_equal(
        load(OCTAVE, key="S"), [[[0, 3], [1, 4], [2, 5]], [[6, 9], [7, 10], [8, 11]]]
    )
    with pytest.raises(ValueError, match=r"'H' \(2 x 2\), 'c' .*, 's.H' \(2 x 2\), 'S'"):
        load(OCTAVE)
    with pytest.raises(ValueError, match="calls for 12 numbers, but there are 11"):
        load(OCTAVE.removesuffix(" 11\n"), key="S")


FAULTS = {
    "is not a matrix": written(np.save, H[0]),
    r"H\[0, 1\] is nan": written(np.save, [[1, np.nan]]),
    "holds text": written(np.save, [["1", "2"]]),
    "more data follows": written(np.save, H) * 2,
    "holds cells": written(scipy.io.savemat, {"c": np.array([[1, "a"]], object)}),
    "row 3, column 1: the formula": written(workbook, H=[[1, 2], [3, 4], ["=A1", "=B1"]]),
    "row 2, column 2: the cell is empty": written(workbook, H=[[1, 2, 3], [3, None, 5], [4, 4, 1]]),
    "save it as plain .xlsx": b"\xd0\xcf\x11\xe0\xa1\xb1\x1a\xe1",
}


@pytest.mark.parametrize("message", FAULTS)
def test_faults_are_named(load, message):
    with pytest.raises(ValueError, match=message):
        load(FAULTS[message])


BINARY = {
    "npy": written(np.save, STACK),
    "npz": written(np.savez, STACK),
    "scipy.io": written(scipy.io.savemat, {"H": STACK}),
    "h5py": written(version_7_3, {"H": STACK}),
    "openpyxl": written(workbook, H=H.tolist()),
}


@pytest.mark.parametrize("kind", BINARY)
def test_a_file_cut_short_is_refused(load, kind):
    for length in (30, len(BINARY[kind]) // 2, len(BINARY[kind]) - 9):
        with pytest.raises(ValueError, match="not a readable"):
            load(BINARY[kind][:length])


@pytest.mark.parametrize("module", ["scipy.io", "h5py", "openpyxl"])
def test_a_missing_package_is_named(load, monkeypatch, module):
    monkeypatch.setitem(sys.modules, module, None)
    with pytest.raises(ImportError, match=f"pip install {module.partition('.')[0]}"):
        load(BINARY[module])


def test_table_options_do_not_apply_to_arrays(load):
    with pytest.raises(ValueError, match=r"header=True .* does not apply"):
        load(BINARY["npy"], header=True)


def test_an_array_too_large_for_memory_is_named(load):
    header = {"descr": "<f8", "fortran_order": False, "shape": (10**8, 10**8)}
    with pytest.raises(ValueError, match=r"H\.txt: its gains do not fit in memory"):
        load(written(np.lib.format.write_array_header_1_0, header))
