"""The real matrices in a MAT-file of version 5 to 7.

`scipy.io.loadmat` is not used because one damaged byte can make it crash the whole process.
"""

from __future__ import annotations

import struct
import zlib
from collections.abc import Iterator

import numpy as np

from sopcc_planner.errors import MissionError
from sopcc_planner.formats.files import MAX_BYTES

_HEADER_BYTES = 128
_MATRIX, _COMPRESSED = 14, 15
_NUMBER_TYPES = {1: 'i1', 2: 'u1', 3: 'i2', 4: 'u2', 5: 'i4', 6: 'u4', 7: 'f4', 9: 'f8', 12: 'i8', 13: 'u8'}
_NUMERIC_CLASSES = range(6, 16)
_COMPLEX = 0x800


def is_matfile(data: bytes) -> bool:
    return data.startswith(b'MATLAB ') and b'MAT-file' in data[:24]


def read_matrices(data: bytes, wanted: tuple[str, ...]) -> dict[str, np.ndarray]:
    """Those of the wanted variables that are in the file and hold real numbers."""
    order = {b'\x00\x01IM': '<', b'\x01\x00MI': '>'}.get(data[_HEADER_BYTES - 4 : _HEADER_BYTES])
    if order is None:
        raise MissionError("is not a MAT-file of version 5 to 7; save it with MATLAB's option -v7")
    matrices = {}
    try:
        for variable in _variables(memoryview(data)[_HEADER_BYTES:], order):
            parts = _elements(variable, order)
            (flags,) = struct.unpack_from(f'{order}I', next(parts)[1])
            if flags & 0xFF not in _NUMERIC_CLASSES or flags & _COMPLEX:
                continue
            (_, shape), (_, label), (kind, values) = parts
            if (name := bytes(label).decode('latin-1')) in wanted:
                numbers = np.frombuffer(values, order + _NUMBER_TYPES[kind])
                with np.errstate(invalid='ignore'):
                    matrices[name] = numbers.astype(float).reshape(
                        np.frombuffer(shape, f'{order}i4'), order='F'
                    )
    except MissionError:
        raise
    except (ValueError, KeyError, StopIteration, struct.error, zlib.error):
        raise MissionError('is a MAT-file that is damaged or cut short') from None
    return matrices


def _variables(data: memoryview, order: str) -> Iterator[memoryview]:
    room = MAX_BYTES
    for kind, content in _elements(data, order):
        if kind == _COMPRESSED:
            stream = zlib.decompressobj()
            unpacked = stream.decompress(content, room + 1)
            if (room := room - len(unpacked)) < 0:
                raise MissionError(f'unpacks to more than the limit of {MAX_BYTES // 10**6} MB')
            if not stream.eof:
                raise zlib.error
            ((kind, content),) = _elements(memoryview(unpacked), order)
        if kind != _MATRIX:
            raise ValueError
        yield content


def _elements(data: memoryview, order: str) -> Iterator[tuple[int, memoryview]]:
    """The type and content of each element in a run of them."""
    at = 0
    while at < len(data):
        kind, size = struct.unpack_from(f'{order}II', data, at)
        if kind >> 16:  # Up to four bytes are packed into the tag itself.
            yield kind & 0xFFFF, data[at + 4 : at + 4 + min(kind >> 16, 4)]
            size = 0
        elif at + 8 + size > len(data):
            raise ValueError
        else:
            yield kind, data[at + 8 : at + 8 + size]
        at += 8 + size + (0 if kind == _COMPRESSED else -size % 8)
