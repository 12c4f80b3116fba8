"""A file that says which axis is which is read that way, or refused. It is never transposed."""

import io
import itertools

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
from numpy.testing import assert_allclose, assert_array_equal
from writers import hdf5, written

ARRAY = np.random.default_rng(31).standard_normal((5, 4, 2, 3))  # draw, relay, antenna, source
H = ARRAY[0, :3, 0]


def with_scales(array, names):
    """As NetCDF-4 is written."""
    with h5py.File(file := io.BytesIO(), "w") as root:
        root["H"] = array
        for axis, name, size in zip(root["H"].dims, names, array.shape, strict=True):
            root.create_dataset(name, size, "f4").make_scale()
            axis.attach_scale(root[name])
    return file.getvalue()


def with_labels(array, names):
    with h5py.File(file := io.BytesIO(), "w") as root:
        root["H"] = array
        for axis, name in zip(root["H"].dims, names, strict=True):
            axis.label = name
    return file.getvalue()


WRITERS = [
    with_scales,
    with_labels,
    lambda array, names: written(hdf5, {"H": array}, axes=":".join(names)),
    lambda array, names: written(hdf5, {"H": array}, _ARRAY_DIMENSIONS=list(names)),
    lambda array, names: written(hdf5, {"H": array, "dims": np.array(names, "S")}),
    lambda array, names: written(np.savez, H=array, dims=names),
    lambda array, names: written(np.savez, H=array, layout=f"({' x '.join(names)})"),
    lambda array, names: written(scipy.io.savemat, {"H": array, "dims": np.array(names, object)}),
    lambda array, names: written(scipy.io.savemat, {"s": {"H": array, "axes": " ".join(names)}}),
    lambda array, names: (
        f"# name: H\n# type: matrix\n# ndims: {array.ndim}\n {' '.join(map(str, array.shape))}\n"
        + "".join(f" {x}\n" for x in array.T.flat)
        + f"# name: dims\n# type: string\n# elements: 1\n# length: 9\n{' '.join(names)}\n"
    ),
]


@pytest.mark.parametrize("write", WRITERS)
def test_names_put_the_axes_in_order(load, write):
    names = np.array(["time", "ap", "rx_antenna", "userIndex"])
    for order in list(itertools.permutations(range(4)))[::5]:
        data = write(ARRAY.transpose(order), names[list(order)].tolist())
        assert_array_equal(load(data), ARRAY.reshape(5, 8, 3))
    assert_array_equal(load(data := write(H.T, ["tx", "rx"])), H)
    assert_array_equal(load(data, axes="relay source"), H.T)
    assert_array_equal(load(write(H, ["dim_0", "sources"])), H)
    assert_array_equal(load(write(H, ["m", "n"])), H)


def test_the_names_count_with_a_key_too(load):
    assert_array_equal(load(written(np.savez, H=H.T, G=H, axes="source, relay"), key="H"), H)


@pytest.mark.parametrize(
    ("names", "options"),
    [
        (["source", "dim_1"], {}),
        (["relay", "element", "source"], {}),
        (["rx", "tx", "tx_antenna"], {}),
        (["draw", "relay", "source"], {"stack": "last"}),
    ],
)
def test_names_that_leave_a_doubt_are_refused(load, names, options):
    with pytest.raises(ValueError, match=f"{', '.join(names)}.*axes="):
        load(with_scales(np.ones((2, 3, 4)[: len(names)]), names), **options)


def table(rows=None, columns=None, corner=None):
    frame = pd.DataFrame(H.T, rows and map(rows.format, "123"))
    frame.columns = frame.columns if columns is None else map(columns.format, "123")
    return frame.rename_axis(corner).to_csv()


BARE = written(np.savetxt, H.T).decode()


@pytest.mark.parametrize(
    "text",
    [
        table("user {}", "AP {}"),
        table(columns="rx{}"),
        table("Source {}"),
        table("s{}", "r{}"),
        table("n{}", "c{}", "tx\\rx"),
        f"# rows: sources, columns: relays\n{BARE}",
        f"Gains with one column per receiver\n{BARE}",
        f"% users in rows\nH = [{BARE}];",
    ],
)
def test_a_table_with_a_row_for_each_source_is_refused(load, text):
    with pytest.raises(ValueError, match="axes='source relay'"):
        load(text)
    assert_allclose(load(text, axes="source relay"), H, rtol=1e-15)


@pytest.mark.parametrize(
    "text",
    [
        table("AP {}", "user {}"),
        table("user {}", "tx{}"),
        table("s{}", "antenna {}"),
        table("Relay {}", "n{}", "Source"),
        table(columns="user{}_to_ap"),
        table("n{}", "c{}", "source").replace(",", " "),
        f"# relays in rows, sources in columns\n{BARE}",
        f"# Rows: relays. Columns: sources. From 3 sources x 3 relays\n{BARE}",
    ],
)
def test_a_table_with_a_row_for_each_relay_is_read(load, text):
    assert_allclose(load(text), H.T, rtol=1e-15)
