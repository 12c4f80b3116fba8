"""Channel gains from users' files. A file is known by its contents, not by its name."""

from __future__ import annotations

import gzip
import io
import os
import sys
import warnings
import zipfile
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any, BinaryIO

from cfnc._arguments.checks import TooLargeError
from cfnc._arguments.options import flag, integer, one_of
from cfnc.files import _archives, _axes, _decibels, _excel, _hdf5, _matlab, _text
from cfnc.files._reading import Caption, Reading, parsing, within

__all__ = ["load_channels"]

_CHECKS: dict[str, Callable[[Any, str], object]] = {
    "key": lambda key, _: key,
    "header": flag,  # header=0 means "the first row" to pandas, and would mean "none" here.
    "index": flag,
    "decimal": partial(one_of, allowed=(".", ",")),
    "rows": integer,
    "stack": partial(one_of, allowed=("first", "last")),
    "axes": lambda axes, _: _axes.checked(axes),
}
_NOT_READ = {
    (b"\x80\x02", b"\x80\x03", b"\x80\x04", b"\x80\x05"): (
        "a pickle, which is never loaded since it can run code: save the array with numpy.save"
    ),
    (b"\xd0\xcf\x11\xe0",): "an .xls or encrypted workbook: save it as plain .xlsx or CSV",
    (b"Octave-1-",): "in Octave's own binary format: save it with save -v7",
    (b"CDF\x01", b"CDF\x02", b"CDF\x05"): "classic NetCDF: save it as NetCDF-4, or with numpy.save",
    (b"PAR1\x15", b"ARROW1\0"): "Parquet or Feather: save the table as CSV",
    (b"RDX2\n", b"RDX3\n", b"X\n\0\0"): "in R's own format: save the matrix with write.csv",
    (b"BZh91AY", b"\xfd7zXZ", b"\x28\xb5\x2f\xfd", b"7z\xbc\xaf"): (
        "compressed with bzip2, xz, Zstandard or 7-Zip, and only gzip is read: unpack it"
    ),
}


def load_channels(
    path: str | os.PathLike[str],
    *,
    key: str | None = None,
    header: bool | None = None,
    index: bool | None = None,
    decimal: str | None = None,
    rows: int | None = None,
    stack: str | None = None,
    axes: str | None = None,
    sparse: bool = False,
) -> Any:
    """Read the gains `H` from a file, with a row for each relay and a column for each source.

    Gains are amplitudes, and not powers or decibels. The format is told from the file's contents.
    A file that can be read in two ways is refused, and the message names the option that settles
    it. An option that does not apply to the file is an error too.

    Parameters
    ----------
    path : str or path-like
        A table of text, a NumPy ``.npy`` or ``.npz``, SciPy's sparse ``.npz``, Matrix Market,
        HDF5, an ``.xlsx`` workbook, or a file that MATLAB or Octave saved. Any of them may be
        gzipped. ``"-"`` is standard input.
    key : str, optional
        The variable, array or sheet to read, if several can be the channel. The field of a
        struct, or the member of an HDF5 group, is ``"name.field"``.
    header, index : bool, optional
        Whether a table's first row, or its first column, of numbers holds labels and not gains.
        Labels that are words need no option.
    decimal : {".", ","}, optional
        A table's decimal mark.
    rows : int, optional
        Cut one long matrix into a stack of channels of this many rows each.
    stack : {"first", "last"}, optional
        Whether the file has its draws on the first axes, as NumPy does, or on the last, as MATLAB
        and Octave do. The default is the habit of the file's format.
    axes : str, optional
        In place of `stack`, a name for each axis of the saved array, in the order in which the
        program that saved it shows them, as in ``"draw relay source part"``. Any number of axes
        may be ``draw``, and they come out in front, in their order. ``relay`` and ``antenna`` are
        folded into rows, with a relay's antennas next to each other. ``source`` becomes the
        columns. ``part`` holds the real and then the imaginary part.
    sparse : bool, default False
        Return one channel as a SciPy sparse array. A sparse file is then never made dense.

    Returns
    -------
    numpy.ndarray or scipy.sparse.csr_array
        Finite float64 or complex128 gains of shape ``(M, L)``, or ``(..., M, L)`` for a stack.

    Raises
    ------
    ValueError
        If the file is damaged or ambiguous. The message names the place and the cause.
    OSError
        If the file cannot be opened.
    ModuleNotFoundError
        If the format needs a package that is missing. The message says how to install it.

    Warns
    -----
    UserWarning
        If the numbers may be something other than gains, such as decibels or a list of links.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> import numpy as np
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     table, saved = pathlib.Path(folder, "H.csv"), pathlib.Path(folder, "H.npy")
    ...     _ = table.write_text("relay;s1;s2\\nnorth;0,97;0,47\\nsouth;-1,73;0,72\\n")
    ...     np.save(saved, np.ones((3, 4, 100, 2)))
    ...     print(load_channels(table).tolist())
    ...     print(load_channels(saved, axes="source relay draw part").shape)
    [[0.97, 0.47], [-1.73, 0.72]]
    (100, 4, 3)
    """
    reading = reading_with(
        key=key, header=header, index=index, decimal=decimal, rows=rows, stack=stack, axes=axes
    )
    return load(path, reading, sparse=sparse)


def reading_with(**options: Any) -> Reading:
    """These options of `load_channels`, checked. None stands for one that was not given."""
    given = {name: value for name, value in options.items() if value is not None}
    if "axes" in given and "stack" in given:
        raise ValueError("give axes or stack, not both: axes says where the draws are")
    return Reading(**{name: _CHECKS[name](value, name) for name, value in given.items()})


def load(path: str | os.PathLike[str], reading: Reading, *, sparse: bool) -> Any:
    """As `load_channels`. It leaves in `reading` what the file says besides the gains."""
    sparse = flag(sparse, "sparse")
    name = os.fsdecode(path)
    where = "standard input" if name == "-" else name
    reading.captions.append(Caption("the file's name", Path(name).name, "rename the file"))
    if name == "-":  # A pipe that does not block would give only what has come so far.
        with suppress(OSError, AttributeError):
            os.set_blocking(sys.stdin.fileno(), True)
    try:
        with io.BytesIO(sys.stdin.buffer.read()) if name == "-" else open(name, "rb") as file:
            array = _read(file if file.seekable() else io.BytesIO(file.read()), name, reading)
        channels = _axes.as_channels(array, reading, sparse=sparse)
        reading.refuse_unused()
        if reading.use("key") is None:
            _decibels.check(channels, reading)
    except ValueError as error:
        raise within(where, error) from error.__cause__
    except MemoryError as error:
        raise TooLargeError(f"{where}: its gains do not fit in memory: split the file") from error
    for doubt in dict.fromkeys(reading.doubts):
        warnings.warn(f"{where} was read as gains, but {doubt}", stacklevel=3)
    return channels


def _read(file: BinaryIO, name: str, reading: Reading) -> Any:
    start = file.read(4096)
    file.seek(0)
    for signatures, what in _NOT_READ.items():
        if start.startswith(signatures):
            raise ValueError(f"the file is {what}")
    if start.startswith(b"\x1f\x8b"):
        with parsing("gzip file"):
            file = io.BytesIO(gzip.decompress(file.read()))
        return _read(file, name.removesuffix(".gz"), reading)
    if start.startswith(b"\x93NUMPY"):
        return _archives.read_npy(file)
    if start.startswith((b"PK\x03\x04", b"PK\x05\x06")):
        with parsing("zip archive"), zipfile.ZipFile(file) as archive:
            members = archive.namelist()
        if "xl/workbook.xml" in members:
            return _excel.read(file, reading)
        return _archives.read_npz(file, members, reading)
    if _hdf5.is_hdf5(start):
        return _hdf5.read(file, reading)
    if _matlab.is_mat_file(start, name):
        return _matlab.read(file, reading)
    return _text.read(file.read(), reading)
