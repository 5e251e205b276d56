"""Ways to measure the length between two points: the straight line, and TSPLIB's rounded distances."""

from __future__ import annotations

from collections.abc import Callable

import numpy as np

Metric = Callable[[np.ndarray, np.ndarray], np.ndarray]
"""From two arrays of points, shaped (..., 2), to their distances."""


def _euclidean(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    return np.hypot(a[..., 0] - b[..., 0], a[..., 1] - b[..., 1])


def _geo(a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """Kilometres between (latitude, longitude) written as degrees.minutes, with TSPLIB's constants."""
    a, b = (3.141592 * (np.trunc(p) + 5 * (p - np.trunc(p)) / 3) / 180 for p in (a, b))
    across = np.cos(a[..., 1] - b[..., 1])
    cosine = ((1 + across) * np.cos(a[..., 0] - b[..., 0]) - (1 - across) * np.cos(a[..., 0] + b[..., 0])) / 2
    return np.floor(6378.388 * np.arccos(np.clip(cosine, -1, 1)) + 1)


METRICS: dict[str, Metric] = {
    'euclidean': _euclidean,
    'euc_2d': lambda a, b: np.floor(_euclidean(a, b) + 0.5),
    'ceil_2d': lambda a, b: np.ceil(_euclidean(a, b) - 1e-9).clip(0),
    'att': lambda a, b: np.ceil(_euclidean(a, b) / np.sqrt(10) - 1e-9).clip(0),
    'geo': _geo,
}
