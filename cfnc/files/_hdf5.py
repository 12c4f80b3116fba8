"""HDF5 files, through h5py: plain ones, and MAT-files of version 7.3.

No other file is ever opened. h5py follows links by itself, so all paths go through `_resolve`.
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
from cfnc.files import _roles, _sparse
from cfnc.files._matlab import CLASSES_WITHOUT_NUMBERS
from cfnc.files._reading import (
    AXES_NOTE,
    Array,
    NoNumbersError,
    NotAnArrayError,
    Reading,
    numeric,
    option,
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
_CAPTION = re.compile(r"(?i)(gains?_)?units?|long_name|title|description|comment|scale|quantity")
_FLAG = re.compile(r"(?i)(is_?|in_?)?(db|decibels?)")
_MOST_LINKS = 32  # on one path; more are a loop
_KIND = "HDF5 or MAT-file"


def is_hdf5(start: bytes) -> bool:
    return any(start.startswith(_SIGNATURE, offset) for offset in (0, 512, 1024, 2048))


def read(file: BinaryIO, reading: Reading) -> Array:
    by_columns = file.read(16).startswith(_BY_COLUMNS)
    with parsing(_KIND):
        root = _h5py().File(file, "r")
    with root:
        with parsing(_KIND):
            nodes = dict(_leaves(root, "", {root.id}))
            children = (_resolve(root, name) for name in root)
            marks = {mark for node in children for mark in getattr(node, "attrs", ())}
        for mark in marks & _NOT_READ.keys():
            raise ValueError(f"the file is {_NOT_READ[mark]}")
        by_columns = by_columns or "MATLAB_class" in marks
        reading.draws = "last" if by_columns else "first"
        nodes = {path.replace("/", "."): node for path, node in nodes.items()}
        key = reading.use("key")
        if key is None:
            nodes = _without_spare_links(nodes)
        elif isinstance(key, str) and key not in nodes:
            with parsing(_KIND):
                nodes |= _at_path(root, key)
        arrays = {
            name: partial(_variable, node, by_columns, reading) for name, node in nodes.items()
        }
        return choose(arrays, reading)


def _h5py() -> Any:
    return require("h5py", "reading an HDF5 file, or a .mat file of version 7.3,")


def _resolve(group: Any, path: str) -> Any:
    """The node at a path. It is None if there is none, and an error if it is in another file."""
    node, steps, links = group.file if path.startswith("/") else group, path.split("/"), 0
    while steps:
        if (step := steps.pop(0)) in ("", "."):
            continue
        link = node.get(step, getlink=True) if isinstance(node, _h5py().Group) else None
        if link is None or links > _MOST_LINKS:
            return None
        if isinstance(link, _h5py().ExternalLink):
            return ValueError(
                f"it is a link into another file, which is never followed: read {link.filename!r} "
                f"itself, with {option('key', link.path)}"
            )
        if isinstance(link, _h5py().SoftLink):
            node = node.file if link.path.startswith("/") else node
            steps, links = link.path.split("/") + steps, links + 1
        else:
            node = node[step]
    return node


def _is_leaf(node: Any) -> bool:
    return isinstance(node, ValueError) or hasattr(node, "shape") or "MATLAB_sparse" in node.attrs


def _leaves(group: Any, prefix: str, seen: set[Any]) -> Iterator[tuple[str, Any]]:
    """The datasets and sparse matrices, each once, and the links that cannot be followed."""
    for name in group:
        node = _resolve(group, name)
        if node is None or isinstance(node, ValueError):
            yield prefix + name, node or ValueError("it is a link that leads nowhere")
            continue
        is_alias = isinstance(group.get(name, getlink=True), _h5py().SoftLink) or node.id in seen
        if is_alias or (prefix + name).startswith("#"):  # MATLAB keeps those for its own use.
            continue
        seen.add(node.id)
        if _is_leaf(node):
            yield prefix + name, node
        elif isinstance(node, _h5py().Group):
            yield from _leaves(node, f"{prefix}{name}/", seen)


def _at_path(root: Any, key: str) -> dict[str, Any]:
    """A key may be HDF5's own path to an array, or a second name of one."""
    for path in (key, key.replace(".", "/")):
        if (node := _resolve(root, path)) is not None and _is_leaf(node):
            return {key: node}
    return {}


def _without_spare_links(nodes: dict[str, Any]) -> dict[str, Any]:
    """A link that is not followed may hide the channel, unless the names say otherwise."""
    links = {name for name, node in nodes.items() if isinstance(node, ValueError)}
    has_channel = any(map(_roles.is_channel, nodes.keys() - links))
    spare = {n for n in links if _roles.is_other(n) or (has_channel and not _roles.is_channel(n))}
    return {name: node for name, node in nodes.items() if name not in spare} or nodes


def _variable(node: Any, by_columns: bool, reading: Reading) -> Any:
    if isinstance(node, ValueError):
        raise node
    with parsing(_KIND):
        _describe(node, by_columns, reading)
    try:
        return _array(node, by_columns)
    except ValueError as error:
        if not by_columns and getattr(node, "ndim", 2) < 2 and node.dtype.kind in "biufc":
            raise NoNumbersError(str(error)) from error  # such as a dimension of NetCDF
        raise


def _describe(node: Any, by_columns: bool, reading: Reading) -> None:
    """Take the attributes as captions. Those of a group count where its members have none."""
    levels = [node]
    while levels[-1].name != "/":
        levels.append(levels[-1].parent)
    found = {
        name.lower().removesuffix("s"): (name, level.attrs[name])
        for level in reversed(levels)
        for name in level.attrs
        if any(kind.fullmatch(name) for kind in (_CAPTION, _FLAG, AXES_NOTE))
    }
    for name, text in found.values():
        is_set = _FLAG.fullmatch(name) and isinstance(text, np.bool_) and text
        reading.describe("the attribute", "dB" if is_set else text, name)
    if not hasattr(node, "shape") or not node.size or _is_elsewhere(node):
        return
    if node.size < 33 and node.dtype.kind in "OS":
        reading.describe("the variable", node[()], node.name)
    with suppress(RuntimeError, KeyError, OSError):  # The scales of its dimensions are damaged.
        names = [_name_of(axis) for axis in node.dims][:: -1 if by_columns else 1]
        reading.describe("the attribute", np.array(names), "dimensions")


def _name_of(axis: Any) -> str:
    """That of a dimension of NetCDF, or the label or the first scale of any other."""
    return axis.label or (posixpath.basename(axis[0].name) if len(axis) else "?")


def _array(node: Any, by_columns: bool) -> Any:
    with parsing(_KIND):
        attributes, kind = dict(node.attrs), _class(node)
        has_numbers = _has_numbers(node)
    if not has_numbers:
        raise NoNumbersError("it is empty or holds no numbers")
    if not kind.startswith(_NUMERIC_CLASSES):
        raise NotAnArrayError(f"it is a {kind}: save one plain numeric array")
    if "MATLAB_sparse" in attributes:
        # A matrix of zeros has neither values nor indices.
        parts = (_resolve(node, name) for name in ("data", "ir", "jc"))
        values, rows, starts = (np.zeros(0, int) if one is None else _data(one) for one in parts)
        shape = (attributes["MATLAB_sparse"].astype(np.int64).item(), max(starts.size - 1, 0))
        values = values.astype(bool) if kind == "logical" else values
        return _sparse.compressed("csc", values, rows, starts, shape)
    array = numeric(_data(node))
    # NetCDF files are HDF5, and their numbers may stand for others.
    if np.any(attributes.get("scale_factor", 1) != 1) or np.any(attributes.get("add_offset", 0)):
        raise ValueError("it is packed with a scale_factor or add_offset: save the plain numbers")
    for name in {"_FillValue", "missing_value"} & attributes.keys():
        if np.isin(array, attributes[name]).any():
            raise ValueError(f"some of its entries are missing, as its {name} shows")
    array = array.astype(bool) if kind == "logical" else array
    return array.T if by_columns else array  # HDF5 sees columns written in turn as reversed axes.


def _class(node: Any) -> str:
    kind = node.attrs.get("MATLAB_class", "double")
    return kind.decode("ascii", "replace") if isinstance(kind, bytes) else str(kind)


def _has_numbers(node: Any) -> bool:
    if _class(node) in CLASSES_WITHOUT_NUMBERS or node.attrs.get("MATLAB_empty"):
        return False
    if _class(node) == "cell" and not _is_elsewhere(node):
        return any(_has_numbers(node.file[cell]) for cell in node[()].flat)
    if not hasattr(node, "shape"):
        return True
    return node.shape is not None and (node.dtype.metadata or {}).get("vlen") not in (str, bytes)


def _is_elsewhere(dataset: Any) -> bool:
    return bool(dataset.is_virtual or dataset.external)


def _data(node: Any) -> Array:
    if isinstance(node, ValueError):
        raise node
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
