"""Numbers that could be taken for the gains, and sound files that look much like them."""

import io
import itertools
import json
import struct

import h5py
import numpy as np
import pandas as pd
import pytest
import scipy.io
import scipy.sparse
from numpy.testing import assert_allclose, assert_array_equal
from writers import hdf5, mat_element, version_7_3, workbook, written

RNG = np.random.default_rng(20)
H = RNG.standard_normal((5, 3)).round(3) * (np.arange(15).reshape(5, 3) % 4 > 0)
Z = H + 1j * H[::-1]
DECIBELS = -70 - 20 * RNG.random((5, 3)).round(3)
POSITIONS = 100 * RNG.random((5, 2))
ROWS, COLUMNS = np.nonzero(H)
VALUES = H[ROWS, COLUMNS]


def npz(file, arrays):
    np.savez(file, **arrays)


def csv(matrix):
    return written(np.savetxt, matrix, delimiter=",").decode()


containers = pytest.mark.parametrize("write", [npz, hdf5, scipy.io.savemat, version_7_3])


@containers
@pytest.mark.parametrize(
    "arrays",
    [
        {"edge_index": np.array([ROWS, COLUMNS]), "edge_weight": VALUES, "num_nodes": 8},
        {"subs": np.c_[ROWS, COLUMNS] + 1.0, "vals": VALUES * 1j},
        {"H_indices": np.c_[ROWS, COLUMNS], "H_values": VALUES},
        {"i": ROWS, "j": COLUMNS, "v": VALUES},
        {"row": ROWS, "col": COLUMNS, "data": VALUES, "sites": POSITIONS},
        {"indices": COLUMNS, "indptr": [0, 3, 5, 7, 9, 11], "data": VALUES, "P": POSITIONS},
    ],
)
def test_the_parts_of_a_sparse_matrix(load, write, arrays):
    with pytest.raises(ValueError, match="one sparse matrix for indices and values"):
        load(written(write, arrays))


def test_what_is_left_over_is_not_always_the_channel(load):
    for arrays in ({"ue_positions": POSITIONS, "heard": H > 0}, {"edges": np.c_[ROWS, COLUMNS]}):
        with pytest.raises(ValueError, match="not like gains"):
            load(written(npz, arrays))
    with pytest.raises(ValueError, match="sparse matrix"):
        load(written(npz, {"where": np.c_[ROWS, COLUMNS], "what": VALUES}))
    with pytest.raises(ValueError, match="not like gains"):
        load(written(npz, {"gains": H.ravel(), "xy": POSITIONS}))
    with pytest.raises(ValueError, match="as in key='H'"):
        load(written(npz, {"positions": POSITIONS, "beta": abs(H), "G": H, "H": H}))
    whole = np.array([[1, 2], [3, 1], [0, 2]])
    coordinates = {"cell_edge": H, "row": range(5), "col": range(3), "g": [0.5, 1, 2]}
    assert_array_equal(load(written(npz, coordinates)), H)
    for arrays in ({"A": whole, "snr_db": [0, 5, 10]}, {"H": whole, "weights": [0.5, 0.3, 0.2]}):
        assert_array_equal(load(written(npz, arrays)), whole)


def link_frames():
    wide = pd.DataFrame(H, [f"ap{m}" for m in range(5)], ["north", "east", "west"])
    yield wide.stack().reset_index()
    yield wide.rename_axis("relay").reset_index().melt("relay")
    yield pd.DataFrame(H).stack().reset_index()
    yield pd.DataFrame({"dim_0": ROWS, "dim_1": COLUMNS, "H": VALUES}).sample(
        frac=1, random_state=1
    )
    yield pd.DataFrame({"gain": VALUES, "rx": ROWS + 1, "tx_id": COLUMNS + 1})
    yield pd.DataFrame({"i": ROWS, "j": COLUMNS, "v": VALUES})
    yield pd.DataFrame({"m": ROWS, "k": COLUMNS, "re": VALUES, "im": -VALUES})
    yield pd.DataFrame({"ap": ROWS, "ue": COLUMNS, "h1": VALUES, "h2": -VALUES})
    yield pd.DataFrame({"AP": [1, 2, 3], "UE": [1, 2, 3], "h": [2, 1, 1]})
    yield pd.DataFrame(np.ones((2, 150)) / 2).stack().reset_index()
    draws = pd.MultiIndex.from_product([range(2), range(5), range(3)], names=["draw", "ap", "ue"])
    yield pd.DataFrame({"H": np.tile(Z.ravel(), 2)}, draws).reset_index()


@pytest.mark.parametrize("frame", list(link_frames()))
def test_a_row_for_each_link(load, frame):
    for data in (frame.to_csv(), frame.to_csv(index=False), written(frame.to_excel, index=False)):
        with pytest.raises(ValueError, match="links one by one"):
            load(data)


def test_links_without_names(load):
    triples = np.c_[ROWS + 1, COLUMNS + 1, VALUES]
    in_brackets, by_column = str(triples.tolist()), triples[np.argsort(COLUMNS, kind="stable")]
    for data in (
        csv(triples),
        in_brackets,
        written(np.save, by_column),
        written(np.save, triples.T),
    ):
        with pytest.raises(ValueError, match="links one by one"):
            load(data)
    for line in ("ap{}-ue{},{}\n", "  ({},{})  {}\n"):
        with pytest.raises(ValueError, match="links one by one"):
            load("".join(map(line.format, ROWS + 1, COLUMNS + 1, VALUES)))
    assert_array_equal(load(csv(triples), axes="relay source"), triples)


def test_matrices_that_only_resemble_links(load):
    for gains in [
        [[1, 0, 0.5], [0, 1, 0.3], [1, 1, 0.2], [0, 0, 0.9]],
        list(itertools.product([0, 1], repeat=3)),
        *RNG.integers(0, 4, (200, 6, 3)),
    ]:
        assert_array_equal(load(written(np.save, gains)), gains)
    labels = pd.MultiIndex.from_product([range(3), range(2)], names=["relay", "antenna"])
    gains = np.arange(12).reshape(6, 2) + 0.5
    assert_array_equal(load(pd.DataFrame(gains, labels, ["alice", "bob"]).to_csv(), rows=6), gains)


@pytest.mark.parametrize("title", ["Report,,\n", "Report,,\nSNR:,10,\n\n"])
def test_notes_around_a_table_neither_make_links_nor_hide_them(load, title):
    footer = "End of the report,,\n"
    gains = [[3, 1, 0], [1, 2, 1], [3, 0, 2], [2, 2, 5]]
    rows = "".join(f"{a},{b},{c}\n" for a, b, c in gains)
    assert_array_equal(load(f"{title}s1,s2,s3\n{rows}{footer}"), gains)
    with pytest.raises(ValueError, match="links one by one"):
        load(f"{title}ap,ue,h\n{csv(np.c_[ROWS, COLUMNS, VALUES])}{footer}")


WHOLE = np.array([[3, 1, 0], [1, 2, 1], [3, 0, 2], [2, 2, 5], [0, 1, 1], [1, 4, 2]])
LOUD = 10 + 40 * abs(H)
MASTS = pd.MultiIndex.from_product([["north", "south"], ["low", "middle", "high"]])[
    [0, 1, 3, 5, 4, 2]
]
DOUBTFUL = {
    "a source called user": (f"user,jammer,interferer\n{csv(WHOLE)}", WHOLE),
    "beside the relays' numbers": (
        pd.DataFrame(WHOLE, columns=["UE", "eve", "bob"]).rename_axis("relay").to_csv(),
        WHOLE,
    ),
    "labels of two levels": (pd.DataFrame(WHOLE, MASTS).to_csv(), WHOLE),
    "two levels, and one source of fractions": (
        pd.DataFrame({"al": WHOLE[:, 0], "bo": WHOLE[:, 1], "cy": 0.5}, MASTS).to_csv(),
        np.c_[WHOLE[:, :2], np.full(6, 0.5)],
    ),
    "a column of devices": (
        "relay,device,s1,s2\nr1,usrp,.5,1\nr2,pluto,1.5,2\nr3,usrp,2.5,3",
        [[0.5, 1], [1.5, 2], [2.5, 3]],
    ),
    "rows of fractions": (written(npz, {"relay_rows": H}), H),
    "the place of a measurement": (written(workbook, **{"Position 2": H.tolist()}), H),
    "integers beside a list": (written(npz, {"A": WHOLE, "noise": np.full(6, 0.1)}), WHOLE),
    "a list called gains": (written(npz, {"A": H, "gains": [0.5, 2]}), H),
    "a sentence on a setting": (f"# Give the SNR in dB\n{csv(LOUD)}", LOUD),
    "a database": (written(npz, {"channel_db": LOUD}), LOUD),
    "negative gains at an SNR": (f"Gains at 10 dB\n{csv(-LOUD)}", -LOUD),
}


@pytest.mark.parametrize("name", DOUBTFUL)
def test_what_may_be_the_channel_is_read_with_a_warning(load, name):
    data, gains = DOUBTFUL[name]
    with pytest.warns(
        UserWarning, match=r"H\.txt was read as gains, but .*(give|name|take)"
    ) as seen:
        assert_allclose(load(data), gains, rtol=1e-15)
    assert [warning.filename for warning in seen] == [load.__code__.co_filename]


@containers
@pytest.mark.parametrize("name", ["beta_dB", "pathlossdB", "PL_db", "rssiDbm", "SNR_dB", "Hdb"])
def test_decibels_in_a_name(load, write, name):
    data = written(write, {name: DECIBELS})
    with pytest.raises(ValueError, match=rf"decibels.*amplitudes.*--key '{name}'"):
        load(data)
    assert_array_equal(load(data, key=name), DECIBELS)


TITLED = [
    "Path loss [dB], 3.5 GHz\n{}",
    "# large-scale fading in decibels\n{}",
    "Received power in dBm\n\n{}",
    "unit: dB\n{}",
    "# Gains in dB: convert them with 10^(x/20)\n{}",
    "Uniform linear array gains in dB, 2024-05-01\n{}",
    "Site 2 (dB)\n{}",
    "{}\nAll values are in dB.\n",
    "% 20*log10(abs(H))\n{}",
    "gain_dB = [\n{}]",
    "H = [\n{}]; % dB",
]


def test_decibels_elsewhere(load):
    files = [template.format(csv(DECIBELS)) for template in TITLED]
    files += [
        written(workbook, **{"Gains (dB)": DECIBELS.tolist()}),
        written(workbook, H=[["Attenuation, dB"], [], *DECIBELS.tolist()]),
        written(hdf5, {"H": DECIBELS}, units=np.bytes_("dBm")),
        written(hdf5, {"gain_dB/run1": DECIBELS}),
        written(hdf5, {"H": -DECIBELS}, in_db=True),
        written(hdf5, {"H": DECIBELS, "units": "dB"}),
        "".join(f"AP{m} (dB),{row}\n" for m, row in enumerate(csv(DECIBELS).split())),
        written(npz, {"H": DECIBELS, "units": "dB"}),
        written(scipy.io.savemat, {"s": {"H": DECIBELS, "unit": "dB"}}),
        written(scipy.io.mmwrite, DECIBELS, comment="path gain in dB"),
    ]
    for data in files:
        with pytest.raises(ValueError, match=r"decibels.*amplitudes"):
            load(data)
    with pytest.raises(ValueError, match=r"file's name.*decibels"):
        load(written(np.save, DECIBELS), "pathloss_dB.npy")


@pytest.mark.parametrize("scale", [1, 30])
def test_decibels_of_a_setting_say_nothing_of_the_gains(load, scale):
    gains = scale * H
    for title in ["SNR = 10 dB", "Gains at 20dB", "SNR (dB): 10", "# snr_db=5", "Linear, not dB"]:
        assert_allclose(load(f"{title}\n{csv(gains)}", "H_snr_10_dB.csv"), gains)
    for title in ["# H = 10^(PL_dB/20)", "# dB values converted to amplitudes"]:
        assert_allclose(load(f"{title}\n{csv(H)}"), H)
    for name in ["H_10dB", "H_snr_db_10", "feedback"]:
        assert_array_equal(load(written(npz, {name: gains, "snr_db": [0, 10]})), gains)
    assert_array_equal(load(written(hdf5, {"H": gains}, snr_units="dB", units="V/V")), gains)
    assert_allclose(load(f"# Channel gains. Give the SNR in dB\n{csv(H)}", "channel_db.csv"), H)


@containers
@pytest.mark.parametrize("names", [("re", "im"), ("Hr", "Hi"), ("I", "Q"), ("H_abs", "H_phase")])
def test_complex_gains_in_two_arrays(load, write, names):
    data = written(write, {"positions": POSITIONS, names[0]: Z.real, names[1]: Z.imag})
    with pytest.raises(ValueError, match="one complex array") as refusal:
        load(data)
    assert "key='" not in str(refusal.value).partition(": ")[2]
    assert_array_equal(load(data, key=names[1]), Z.imag)


def test_the_advice_on_axes_covers_draws_in_the_middle(load):
    array = RNG.standard_normal((16, 5, 3))
    data = written(scipy.io.savemat, {"H": array})
    with pytest.raises(ValueError, match="axes='relay draw source'"):
        load(data)
    assert_array_equal(load(data, axes="relay draw source")[2], array[:, 2])


class TestHdf5:
    @pytest.fixture
    def other(self, tmp_path):
        (path := tmp_path / "other.h5").write_bytes(written(hdf5, {"run/H": 2 * H}))
        return str(path)

    def test_no_link_leads_into_another_file(self, load, other):
        links = {"far": h5py.ExternalLink(other, "/run"), "near": h5py.SoftLink("/far/H")}
        data = written(self.write, links | {"P": POSITIONS})
        for key in (None, "near", "far"):
            with pytest.raises(ValueError, match="link into another file"):
                load(data, key=key)

    def test_nor_does_a_dataset(self, load, tmp_path, other):
        H.tofile(raw := tmp_path / "H.bin")
        layout = h5py.VirtualLayout(H.shape, float)
        layout[:] = h5py.VirtualSource(other, "run/H", H.shape)
        with h5py.File(file := io.BytesIO(), "w") as root:
            root.create_dataset("raw", H.shape, float, external=[(str(raw), 0, H.nbytes)])
            root.create_virtual_dataset("virtual", layout)
        for key in ("raw", "virtual"):
            with pytest.raises(ValueError, match="other files"):
                load(file.getvalue(), key=key)

    def test_links_beside_the_channel(self, load, other):
        links = {"latest": h5py.SoftLink("/run"), "calibration": h5py.ExternalLink(other, "/run")}
        links |= {"loop": h5py.SoftLink("/loop"), "run/same": h5py.SoftLink("gains")}
        data = written(self.write, {"run/gains": H} | links)
        for key in (None, "latest/gains", "latest.same", "/run/same"):
            assert_array_equal(load(data, key=key), H)
        with pytest.raises(ValueError, match="link to 'gone'"):
            load(written(self.write, {"H": h5py.SoftLink("/gone"), "P": POSITIONS}))

    def test_dimensions_of_netcdf(self, load):
        with h5py.File(file := io.BytesIO(), "w") as root:
            gains = root.create_dataset("G", data=np.stack([Z.real, Z.imag], -1))
            for axis, name in enumerate(["ap", "ue", "complex"]):
                root.create_dataset(name, gains.shape[axis], ">f4").make_scale()
                gains.dims[axis].attach_scale(root[name])
        with pytest.raises(ValueError, match=r"ue, complex.*axes="):
            load(file.getvalue())
        assert_array_equal(load(file.getvalue(), axes="relay source part"), Z)

    @staticmethod
    def write(file, members):
        with h5py.File(file, "w") as root:
            root.update(members)


def test_a_variable_that_scipy_cannot_read_spoils_no_other(load):
    # A sparse logical, as Octave 7 saves it: under the class uint8.
    parts = [(6, "<2I", 0x209, 1), (5, "<2i", 5, 2), (1, "4s", b"mask"), (5, "<i", 0)]
    parts += [(5, "<3i", 0, 1, 1), (9, "<d", 1)]
    mask = mat_element(14, b"".join(mat_element(kind, struct.pack(*rest)) for kind, *rest in parts))
    data = written(scipy.io.savemat, {"H": H}) + mask
    assert_array_equal(load(data), H)
    with pytest.raises(ValueError, match="'mask': it is not a readable"):
        load(data, key="mask")


def test_sparse_files_are_read_as_scipy_reads_them(load):
    band = scipy.sparse.dia_array((np.arange(1.0, 10).reshape(3, 3), [-7, 1, 5]), (3, 3))
    twice = scipy.sparse.coo_array(([True] * 3, ([0, 0, 1], [1, 1, 0])), (2, 2))
    for matrix, dense in [(band, [[0, 5, 0], [0, 0, 6], [0, 0, 0]]), (twice, [[0, 1], [1, 0]])]:
        data = written(scipy.sparse.save_npz, matrix)
        assert_array_equal(load(data), dense)
        assert_array_equal(load(data, sparse=True).toarray(), dense)


@pytest.mark.parametrize("labels", ["hall 7 8 9 10", "1 2 roof 2b 3.5", "a NA b c 1e3"])
@pytest.mark.parametrize("header", [True, False])
def test_index_makes_labels_of_numbers_among_words(load, labels, header):
    frame = pd.DataFrame(H, labels.split(), ["s1", "s2", "s3"]).rename_axis("relay")
    for data in (frame.to_csv(header=header), written(frame.to_excel, header=header)):
        assert_allclose(load(data, index=True), H)


def test_a_number_among_the_labels_leads_to_index(load):
    with pytest.raises(ValueError, match="--index"):
        load("hall,0.5,1.5\n101,2.5,3.5\nroof,4.5,5.5")


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        (json.dumps({"snr": 10, "H": H.tolist()}, indent=2), "JSON object"),
        (pd.DataFrame(H).to_json(orient="records"), "JSON object"),
        ("<!DOCTYPE html>\n<html><body>404</body></html>", "web page"),
        (b"CDF\x01" + bytes(28), "classic NetCDF"),
        (b"PAR1\x15\x04" + bytes(28), "Parquet"),
        (b"\xfd7zXZ" + bytes(28), "xz"),
        (written(np.save, np.zeros((2, 2), "V2")), "bfloat16"),
    ],
    ids=lambda value: value if len(value) < 20 else "",
)
def test_a_format_that_is_not_read_is_named(load, data, cause):
    with pytest.raises(ValueError, match=cause):
        load(data)
