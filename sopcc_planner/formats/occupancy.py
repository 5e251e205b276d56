"""An occupancy map in `map_server`'s format: a YAML file and the image that it names."""

from __future__ import annotations

import io
import math
import warnings
from dataclasses import dataclass
from pathlib import Path

import numpy as np
from PIL import Image, UnidentifiedImageError

from sopcc_planner.formats import document
from sopcc_planner.formats.fields import Field
from sopcc_planner.formats.files import FileError, PathLike, read_bytes, read_text

MAX_PIXELS = 50_000_000


@dataclass(frozen=True)
class OccupancyMap:
    """`free` is indexed [x, y] from the corner at `origin`, which is x, y and yaw. Unknown is not free."""

    free: np.ndarray
    resolution: float
    origin: tuple[float, ...]

    def to_grid(self, points: np.ndarray) -> np.ndarray:
        """From metres in the map frame to cells from the grid's corner, unrounded."""
        x, y, yaw = self.origin
        rotation = np.array([[math.cos(yaw), -math.sin(yaw)], [math.sin(yaw), math.cos(yaw)]])
        return (points - (x, y)) @ rotation / self.resolution


def read_map(path: PathLike, encoding: str | None = None) -> OccupancyMap:
    text = read_text(path, encoding)
    with document.locating(text, path):
        fields = Field(document.parse(text, path))
        if 'image' not in fields:
            raise FileError("has no image key; expected map_server's YAML file", path)
        resolution = fields['resolution'].number(low=1e-6)
        origin = tuple(value.number() for value in fields['origin'].elements(3)[:3])
        threshold, negate = fields['free_thresh'].number(low=0, high=1), fields['negate'].flag()
        mode = fields['mode'].text().lower() if fields['mode'].given else 'trinary'
        if mode not in ('trinary', 'scale', 'raw'):
            raise fields['mode'].error('trinary, scale or raw')
        image = fields['image'].text()
    grey, opaque = _read_image(Path(path).parent / image)
    shades = np.arange(256)
    occupancy = shades / 100 if mode == 'raw' else (shades if negate else 255 - shades) / 255
    free = (occupancy <= threshold)[grey] & opaque
    return OccupancyMap(
        np.ascontiguousarray(free[::-1].T), resolution, origin
    )  # An image's top row is first.


def _read_image(path: Path) -> tuple[np.ndarray, np.ndarray]:
    """Each pixel's shade from 0 to 255, and whether it is opaque."""
    data = read_bytes(path)
    try:
        with warnings.catch_warnings():
            warnings.simplefilter('ignore', Image.DecompressionBombWarning)
            image = Image.open(io.BytesIO(data), formats=('PPM', 'PNG', 'BMP', 'JPEG', 'TIFF', 'GIF'))
        if image.width * image.height > MAX_PIXELS:
            raise ValueError(f'it has more than the limit of {MAX_PIXELS:,} pixels')
        if image.mode.startswith('I'):  # 16 bits, which a conversion would clip rather than scale.
            return (np.asarray(image) >> 8).astype(np.uint8), np.array(True)
        pixels = np.asarray(image.convert('RGBA').convert('LA'))
    except UnidentifiedImageError:
        raise FileError('is not an image; expected PGM, PNG, BMP, JPEG, TIFF or GIF', path) from None
    except (OSError, ValueError, SyntaxError, Image.DecompressionBombError) as error:
        raise FileError(f'cannot be read as a whole image: {error}', path) from None
    return pixels[..., 0], pixels[..., 1] == 255
