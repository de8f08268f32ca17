"""numpy's .npy and .npz, and scipy's sparse .npz. Nothing is unpickled."""

import io
import math
import zipfile
from typing import Any

import numpy as np

from instances.errors import InputError, brief
from instances.formats.common import foreign_errors
from instances.formats.common.limits import check_bytes, check_variables
from instances.formats.common.numbers import EXACT_INTEGERS
from instances.intake import Entries, matrix_entries, real_array
from instances.reals import Reals

NPY, ZIP = b"\x93NUMPY", b"PK\x03\x04"
SIGNATURES = (NPY, ZIP)


def load(data: bytes) -> Any:
    """The one dense or sparse array in a file."""
    with foreign_errors("npy" if data.startswith(NPY) else "npz"):
        return _array(data) if data.startswith(NPY) else _archived(data)


def matrix(data: bytes) -> Entries:
    with foreign_errors("numpy data"):
        return matrix_entries(load(data), "the matrix")


def is_table(array: Any) -> bool:
    """Whether an array has the shape of a list of edges."""
    return isinstance(array, np.ndarray) and array.shape[1:] in ((2,), (3,))


def edges(data: bytes) -> Entries:
    """The rows (u, v) or (u, v, weight) of an array, whose vertices are whole numbers."""
    if not is_table(array := load(data)):
        raise InputError("a list of edges must be a dense array with two or three columns")
    table = real_array(array, "the edges")
    ends = table.values[:, :2]
    if len(wrong := np.flatnonzero((ends != np.rint(ends)) | (np.abs(ends) >= EXACT_INTEGERS))):
        raise InputError(f"row {wrong[0] // 2}: {ends.flat[wrong[0]]:g} is not a vertex number")
    labels, places = np.unique(ends.astype(np.int64).ravel(), return_inverse=True)
    weights = table.take(np.s_[:, 2]) if array.shape[1] == 3 else Reals(np.ones(len(array)))
    return Entries(tuple(labels.tolist()), places[::2], places[1::2], *weights)


def _array(data: bytes) -> np.ndarray:
    """np.load, once the header is known to describe no more than the file holds."""
    file, npy = io.BytesIO(data), np.lib.format
    first = npy.read_magic(file) == (1, 0)
    shape, _, dtype = (npy.read_array_header_1_0 if first else npy.read_array_header_2_0)(file)
    if dtype.hasobject:
        raise InputError("the array holds pickled objects, which are never loaded")
    if max(dtype.itemsize, 1) * math.prod(shape) > len(data) - file.tell():
        raise InputError(f"the file is too short for an array of shape {brief(shape)}")
    return np.load(io.BytesIO(data), allow_pickle=False)


def _archived(data: bytes) -> object:
    """The array in a zip file, which must be an .npz, and must not swell past the limit."""
    with zipfile.ZipFile(io.BytesIO(data)) as archive:
        members = archive.infolist()
        if not all(member.filename.endswith(".npy") for member in members):
            raise InputError("this is a zip archive or a workbook; unpack it, or save it as CSV")
        if any(m.compress_type not in (zipfile.ZIP_STORED, zipfile.ZIP_DEFLATED) for m in members):
            raise InputError("an .npz archive must be stored or deflated, as numpy writes it")
        check_bytes(sum(member.file_size for member in members))
        arrays = {m.filename[:-4]: _array(archive.open(m).read(m.file_size)) for m in members}
    if {"format", "shape", "data"} <= arrays.keys():
        return _sparse(data, arrays)
    if len(arrays) != 1:
        raise InputError(f"expected one matrix, but the archive holds {brief(list(arrays))}")
    return arrays.popitem()[1]


def _sparse(data: bytes, arrays: dict[str, np.ndarray]) -> object:
    import scipy.sparse

    check_variables(int(arrays["shape"].max()), "the shape")
    found = scipy.sparse.load_npz(io.BytesIO(data))
    if "indptr" in arrays:  # scipy's compiled code trusts these
        found.check_format(full_check=True)
        if (found.indptr[1:] < found.indptr[:-1]).any():
            raise InputError("the row pointers of the sparse matrix are out of order")
    return found
