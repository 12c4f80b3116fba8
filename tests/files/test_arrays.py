"""Which of a file's arrays is the channel, and which of its axes is which."""

import io
import itertools
import struct

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_array_equal
from writers import hdf5, mat_element, version_7_3, written

STACK = np.random.default_rng(4).standard_normal((5, 4, 3))
H, Z = STACK[0], STACK[0] + 1j * STACK[1]


def cell(*contents):
    cells = np.empty(len(contents), object)
    cells[:] = contents
    return cells


def mat_object(name, kind):
    """A variable of one of MATLAB's newer classes, which SciPy cannot write."""
    words = b"".join(mat_element(1, word.encode()) for word in (name, "MCOS", kind))
    reference = written(scipy.io.savemat, {"x": np.uint32([[0xDD000000, 2, 1, 1, 1, 1]])})[128:]
    return mat_element(14, mat_element(6, struct.pack("<II", 17, 0)) + words + reference)


@pytest.mark.parametrize("write", [scipy.io.savemat, version_7_3])
class TestMatFile:
    def test_masks_and_names_do_not_count(self, load, write):
        others = {"heard": H > 0, "near": scipy.sparse.csc_array(H > 1), "to": cell("a", "bc")}
        assert_array_equal(load(written(write, {"G": Z} | others)), Z)

    def test_a_mask_called_h_counts(self, load, write):
        assert_array_equal(load(written(write, {"H": H > 0})), H > 0)
        with pytest.raises(ValueError, match="several variables"):
            load(written(write, {"H": H > 0, "places": H}))

    def test_only_h_is_preferred_to_a_cell_of_numbers(self, load, write):
        assert_array_equal(load(written(write, {"H": H, "runs": cell(H, "a")})), H)
        with pytest.raises(ValueError, match="several variables"):
            load(written(write, {"places": H, "runs": cell(H, "a")}))


def test_matlabs_objects(load):
    others = mat_object("data", "table") + mat_object("when", "datetime")
    assert_array_equal(load(written(scipy.io.savemat, {"H": H}) + others), H)
    with pytest.raises(ValueError, match=r"several variables, 'G' \(4 x 3\), 'data' .*table"):
        load(written(scipy.io.savemat, {"G": H}) + others)


def test_what_octave_saves_with_a_function_is_not_the_channel(load):
    matrix = "# name: {}\n# type: matrix\n# rows: 1\n# columns: 2\n {}\n\n"
    handle = "# name: f\n# type: function handle\n@<anonymous>\n@(x) H * x\n# length: 1\n"
    mask = matrix.replace("matrix", "bool matrix").format("m", "0 1")
    text = handle + matrix.format("H", "7 8") + matrix.format("G", "1 2") + mask
    assert_array_equal(load(text), [[1, 2]])


def test_lists_and_settings_beside_an_array(load):
    others = {"snr_db": [0, 10, 20], "used": H > 0, "site": "roof"}
    assert_array_equal(load(written(np.savez, H=H, settings={"seed": 1}, **others)), H)
    assert_array_equal(load(written(hdf5, {"run/gains": STACK} | others)), STACK)


@pytest.mark.parametrize("key", ["run.b", "run/b", "/run/b"])
def test_plain_hdf5(load, key):
    assert_array_equal(load(written(hdf5, {"a": H, "run/b": Z}), "H.mat", key=key), Z, strict=True)


def test_hdf5_with_the_parts_as_records(load):
    assert_array_equal(load(written(hdf5, {"Z": Z.view([("Re", "f8"), ("Im", "f8")])})), Z)


def test_hdf5_whose_numbers_are_not_the_gains(load):
    with h5py.File(unwritten := io.BytesIO(), "w") as root:
        root.create_dataset("H", (4, 3), float)
    for data, message in [
        (unwritten.getvalue(), "no numbers were ever written"),
        (written(hdf5, {"H": H}, scale_factor=0.01), "scale_factor"),
        (written(hdf5, {"H": H}, _FillValue=H[1, 1]), "missing"),
        (written(hdf5, {"H": H}, OCTAVE_NEW_FORMAT=1), "Octave"),
    ]:
        with pytest.raises(ValueError, match=message):
            load(data)


SAVERS = [
    lambda array: written(np.save, array),
    lambda array: written(hdf5, {"H": array}),
    lambda array: written(scipy.io.savemat, {"H": array}),
    lambda array: written(version_7_3, {"H": array}),
    lambda array: str(array.tolist()),
]


def test_axes_in_every_order(load):
    names = ("draw", "relay", "antenna", "source", "part")
    parts = np.arange(480.0).reshape(5, 4, 3, 4, 2)
    right = [[[complex(*gain) for gain in row] for relay in d for row in relay] for d in parts]
    for save, order in zip(itertools.cycle(SAVERS), itertools.permutations(range(5))):
        found = load(save(parts.transpose(order)), axes=" ".join(names[axis] for axis in order))
        assert_array_equal(found, np.array(right), strict=True)
        assert found.flags.c_contiguous


def test_axes_that_repeat_or_are_absent(load):
    array = np.arange(120).reshape(2, 3, 4, 5)
    found = load(written(np.save, array), axes="draw, source, draw, antenna")
    assert_array_equal(found[1, 2], array[1, :, 2].T)
    assert_array_equal(load("1.5 2 3\n4 5 6.5", axes="source relay"), [[1.5, 4], [2, 5], [3, 6.5]])
    assert_array_equal(load(written(np.save, H), axes="draw source"), H[:, None])
    assert_array_equal(load(written(scipy.io.savemat, {"H": H}), axes="relay source draw"), [H])


@pytest.mark.parametrize(
    ("array", "options", "message"),
    [
        (STACK, {"axes": "relay source"}, r"does not fit an array of shape \(5, 4, 3\)"),
        (H, {"axes": "relay source draw"}, "does not fit"),
        (STACK, {"axes": "relay source part"}, "'part' .* has 3"),
        (Z[:, :2], {"axes": "source part"}, "complex already"),
        (H, {"axes": "relay user"}, "must be one of .*'antenna'.* not 'user'"),
        (H, {"axes": "draw relay"}, "must have 'source'"),
        (STACK, {"axes": "relay relay source"}, "repeat only 'draw'"),
        (H, {"axes": 2}, "must be names"),
        (STACK, {"axes": "draw relay source", "stack": "first"}, "not both"),
    ],
)
def test_bad_axes(load, array, options, message):
    with pytest.raises(ValueError, match=message):
        load(written(np.save, array), **options)
