"""HDF5 files, through h5py: plain ones, NetCDF-4, and MAT-files of version 7.3.

No other file is ever opened. h5py follows links by itself, so it is never handed a path.
"""

import posixpath
import re
from collections.abc import Iterator
from contextlib import suppress
from functools import partial
from typing import Any, BinaryIO

import numpy as np

from cfnc._arguments.checks import fits_in_memory
from cfnc._support.extras import require
from cfnc.files import _matlab
from cfnc.files._names import CHANNEL
from cfnc.files._reading import (
    AXES_NOTE,
    Array,
    NoNumbersError,
    NotAnArrayError,
    Reading,
    numeric,
    parsing,
)
from cfnc.files._variables import choose

_SIGNATURE = b"\x89HDF\r\n\x1a\n"
_BY_COLUMNS = (b"MATLAB", b"Julia", b"HDF5-based Julia")  # They say so before the signature.
_NUMERIC_CLASSES = ("double", "single", "int", "uint", "logical")
_PARTS = (["real", "imag"], ["re", "im"], ["r", "i"], ["re_", "im_"])
_NOT_READ = {  # by an attribute that these programs leave
    "OCTAVE_NEW_FORMAT": "in Octave's own HDF5 format: save it with save -v7",
    "pandas_type": "a store of pandas: save the frame with to_csv",
}
_CAPTION = re.compile(
    r"(?i)(gains?_)?units?|long_name|title|description|comment|scale|quantity|(is_?|in_?)?(db|decibels?)"
)
_KIND = "HDF5 or MAT-file"


def is_hdf5(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def read(file: BinaryIO, reading: Reading) -> Array:
    h5py = require("h5py", "reading an HDF5 file, or a .mat file of version 7.3,")
    by_columns, key = file.read(16).startswith(_BY_COLUMNS), reading.use("key")
    with parsing(_KIND):
        root = h5py.File(file, "r")
    with root:
        with parsing(_KIND):
            nodes = dict(_members(root, {root.id}))
            marks = {mark for node in nodes.values() for mark in getattr(node, "attrs", ())}
        for mark in marks & _NOT_READ.keys():
            raise ValueError(f"the file is {_NOT_READ[mark]}")
        by_columns = by_columns or "MATLAB_class" in marks
        reading.draws = "last" if by_columns else "first"
        # A second name counts only as a key. Any other link may hide the channel.
        has_channel = any(CHANNEL.search(x) for x, one in nodes.items() if hasattr(one, "shape"))
        wanted = f".{str(key).replace('/', '.').lstrip('.')}."
        for name, target in [pair for pair in nodes.items() if isinstance(pair[1], str)]:
            if target in nodes or (has_channel and key is None and not CHANNEL.search(name)):
                wanted = wanted.replace(f".{name}.", f".{target}.")
                del nodes[name]
        leaves = {name: node for name, node in nodes.items() if not _is_folder(node)}
        if key is not None and wanted[1:-1] in leaves:
            leaves[key] = leaves[wanted[1:-1]]
        arrays = {name: partial(_array, one, by_columns, reading) for name, one in leaves.items()}
        return choose(arrays, reading)


def _members(group: Any, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """All below a group, each once. A link is given as the name of its target."""
    for name in group:
        link, path = group.get(name, getlink=True), posixpath.join(group.name, name)
        if hasattr(link, "path"):
            target = _dotted(posixpath.join(group.name, link.path))
            yield (
                _dotted(path),
                f"{link.filename}:{target}" if hasattr(link, "filename") else target,
            )
        elif not path.startswith("/#") and (node := group[name]).id not in seen:  # MATLAB's own
            seen.add(node.id)
            yield _dotted(path), node
            yield from _members(node, seen) if _is_folder(node) and hasattr(node, "keys") else ()


def _dotted(path: str) -> str:
    return path.lstrip("/").replace("/", ".")


def _is_folder(node: Any) -> bool:
    return not (isinstance(node, str) or hasattr(node, "shape") or "MATLAB_sparse" in node.attrs)


def _array(node: Any, by_columns: bool, reading: Reading) -> Any:
    if isinstance(node, str):
        raise NotAnArrayError(
            f"it is a link to {node!r}, and a link into another file is not followed"
        )
    with parsing(_KIND):
        _describe(node, by_columns, reading)
        attributes, kind, has_numbers = dict(node.attrs), _class(node), _has_numbers(node)
    if not has_numbers:
        raise NoNumbersError("it is empty or holds no numbers")
    if not kind.startswith(_NUMERIC_CLASSES):
        raise NotAnArrayError(f"it is a {kind}: save one plain numeric array")
    if "MATLAB_sparse" in attributes:
        # A matrix of zeros has neither values nor indices.
        parts = (_data(node[x]) if x in node else np.zeros(0, int) for x in ("data", "ir", "jc"))
        array, rows, starts = parts
        shape = (int(attributes["MATLAB_sparse"].item()), len(starts) - 1)
        with parsing("sparse matrix"):
            stored = (array.astype(bool) if kind == "logical" else array, rows, starts)
            return require("scipy.sparse", "reading a sparse matrix").csc_array(stored, shape)
    if not by_columns and node.ndim < 2 and not node.id.get_storage_size():
        raise NoNumbersError("it is a dimension of NetCDF, and holds no numbers")
    array = numeric(_data(node))
    # NetCDF files are HDF5, and their numbers may stand for others. In a list that does no harm.
    fault = NoNumbersError if array.ndim < 2 else ValueError
    if np.any(attributes.get("scale_factor", 1) != 1) or np.any(attributes.get("add_offset", 0)):
        raise fault("it is packed with a scale_factor or add_offset: save the plain numbers")
    for name in {"_FillValue", "missing_value"} & attributes.keys():
        if np.isin(array, attributes[name]).any():
            raise fault(f"some of its entries are missing, as its {name} shows")
    array = array.astype(bool) if kind == "logical" else array
    return array.T if by_columns else array  # HDF5 sees columns written in turn as reversed axes.


def _describe(node: Any, by_columns: bool, reading: Reading) -> None:
    """Take the attributes as captions. Those of a group count where its members have none."""
    levels = [node]
    while levels[-1].name != "/":
        levels.append(levels[-1].parent)
    found = {
        name.lower().removesuffix("s"): (name, level.attrs[name])
        for level in reversed(levels)
        for name in level.attrs
        if _CAPTION.fullmatch(name) or AXES_NOTE.fullmatch(name)
    }
    for name, text in found.values():
        reading.describe("the attribute", "dB" if text is np.True_ else text, name)
    if not getattr(node, "size", 0) or _is_elsewhere(node):
        return
    if node.size < 33 and node.dtype.kind in "OS":
        reading.describe("the variable", node[()], node.name)
    with suppress(RuntimeError, KeyError, OSError):  # The scales of its dimensions are damaged.
        names = [_name_of(axis) for axis in node.dims][:: -1 if by_columns else 1]
        reading.describe("the attribute", np.array(names), "dimensions")


def _name_of(axis: Any) -> str:
    """That of a dimension of NetCDF, or the label or the first scale of any other."""
    return axis.label or (posixpath.basename(axis[0].name) if len(axis) else "?")


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double")
    return kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)


def _has_numbers(node: Any) -> bool:
    if _class(node) in _matlab.CLASSES_WITHOUT_NUMBERS or node.attrs.get("MATLAB_empty"):
        return False
    if _class(node) == "cell" and not _is_elsewhere(node):
        return any(_has_numbers(node.file[cell]) for cell in node[()].flat)
    if not hasattr(node, "shape"):
        return True
    return node.shape is not None and (node.dtype.metadata or {}).get("vlen") not in (str, bytes)


def _is_elsewhere(dataset: Any) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def _data(node: Any) -> Array:
    if _is_elsewhere(node):
        raise ValueError(
            "it is a virtual or external dataset, whose numbers may be in other files, and those "
            "are never opened: save the numbers themselves"
        )
    fits_in_memory(node.nbytes, "the array")
    with parsing(_KIND):
        array, is_written = np.asarray(node[()]), node.id.get_storage_size() > 0
    if array.size and not is_written:
        raise ValueError("it was created, but no numbers were ever written to it")
    names = array.dtype.names or ()
    if [name.lower() for name in names] in _PARTS:
        parts, array = array, np.empty(array.shape, complex)
        array.real, array.imag = (numeric(parts[name]) for name in names)
    return array
