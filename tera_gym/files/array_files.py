"""NumPy's and MATLAB's binary files. Neither is ever unpickled."""

import io
import math
import struct
import zlib

import numpy as np

from tera_gym._arrays import Array, Floats
from tera_gym.files.source import MAX_BYTES, MAX_CELLS, check_size, parsing

_NPY = b"\x93NUMPY"
_MAT_HEADER_BYTES, _MAT_VARIABLE, _MAT_COMPRESSED = 128, 14, 15
_MAT_NUMERIC_CLASSES = range(6, 16)  # double, single and the integers
_MAT_BYTE_ORDERS = {b"IM": "<", b"MI": ">"}
_MAT_NUMBERS = ("double", "single", "int", "uint")


def read_arrays(data: bytes, suffix: str) -> dict[str, Floats] | None:
    """The two-dimensional arrays of a .npy or .mat file by name, or None for another format."""
    if data.startswith(_NPY):
        arrays = _read_npy(data)
    elif _is_mat(data, suffix):
        arrays = _read_mat(data)
    else:
        return None
    return {name: _matrix(name, array) for name, array in arrays.items()}


def _is_mat(data: bytes, suffix: str) -> bool:
    # Version 4 has no signature, and `save -ascii` writes text under the same suffix.
    version_4 = suffix.lower() == ".mat" and b"\0\0" in data[:4]
    return version_4 or (data.startswith(b"MATLAB") and data[126:128] in _MAT_BYTE_ORDERS)


def _read_npy(data: bytes) -> dict[str, Array]:
    with parsing("a .npy array of plain numbers"):
        array = np.load(io.BytesIO(data), allow_pickle=False)
    return {name: array[name] for name in array.dtype.names or ()} or {"": array}


def _read_mat(data: bytes) -> dict[str, Array]:
    import scipy.io

    kind = "a MATLAB file"
    if data.startswith(b"MATLAB 7.3"):
        raise ValueError("It is in MATLAB's format 7.3; save it with save(..., '-v7').")
    with parsing(kind):
        data = _numeric_variables(data)
    check_size(len(data), MAX_BYTES, "bytes when unpacked")
    with parsing(kind):
        listed = scipy.io.whosmat(io.BytesIO(data))
    sizes = {name: math.prod(shape) for name, shape, of in listed if of.startswith(_MAT_NUMBERS)}
    names = [name for name, size in sizes.items() if size > 1 and not name.startswith("__")]
    if not names:
        raise ValueError(
            "It holds no vector or matrix of numbers; save plain arrays, not tables or structs."
        )
    check_size(sum(sizes.values()), MAX_CELLS, "numbers")
    with parsing(kind):
        variables = scipy.io.loadmat(io.BytesIO(data), variable_names=names)
        return {name: np.asarray(variables[name]) for name in names}


def _numeric_variables(data: bytes) -> bytes:
    """A MATLAB file with only its arrays of numbers, unpacked no further than the limit.

    SciPy cannot list a file that holds an object, such as a string, a datetime or a table.
    """
    order = _MAT_BYTE_ORDERS.get(data[126:128]) if data.startswith(b"MATLAB") else None
    if order is None:
        return data
    kept, start = bytearray(data[:_MAT_HEADER_BYTES]), _MAT_HEADER_BYTES
    while start + 8 <= len(data) and len(kept) <= MAX_BYTES:
        kind, size = struct.unpack_from(order + "II", data, start)
        element = data[start : start + 8 + size]
        if kind not in (_MAT_VARIABLE, _MAT_COMPRESSED):
            raise ValueError(f"no variable begins at byte {start}")
        start += len(element)
        if _mat_class(_unpacked(element, kind, 20), order) in _MAT_NUMERIC_CLASSES:
            kept += _unpacked(element, kind, MAX_BYTES + 1 - len(kept))
    return bytes(kept)


def _unpacked(element: bytes, kind: int, most: int) -> bytes:
    if kind == _MAT_COMPRESSED:
        return zlib.decompressobj().decompress(element[8:], most)
    return element


def _mat_class(element: bytes, order: str) -> int:
    """The low byte of the flags, which follow the variable's tag and their own."""
    return struct.unpack_from(order + "I", element, 16)[0] & 0xFF


def _matrix(name: str, array: Array) -> Floats:
    what = f"The variable {name!r}" if name else "The array"
    if array.dtype.kind not in "iuf":
        raise ValueError(f"{what} holds {array.dtype}; save real numbers.")
    check_size(array.size, MAX_CELLS, "numbers")
    if array.squeeze().ndim not in (1, 2) or array.size == 0:
        raise ValueError(f"{what} has shape {array.shape}; save a vector or a matrix.")
    with np.errstate(all="ignore"):  # what does not fit is refused with its place later
        return np.atleast_2d(array.squeeze()).astype(np.float64)
