"""Large sparse maps of several kinds, for the benchmarks. Each budget reaches about a quarter of its map."""

from __future__ import annotations

import math

import numpy as np
from scipy import ndimage

from sopcc_planner import Edge, Gamma, Mission, Vertex


def patches(rows: int, columns: int, seed: int) -> np.ndarray:
    """Rewards that vary smoothly, with about a third of the map worth nothing."""
    noise = np.random.default_rng(seed).normal(size=(rows, columns))
    field = ndimage.gaussian_filter(noise, (rows / 12, columns / 12))
    return np.clip(5 + 10 * (field - field.mean()) / field.std(), 0, None)


def _lattice(reward: np.ndarray, crossings: np.ndarray, name: str) -> Mission:
    """Rows of vertices a metre apart. A vertex is joined to the next row where `crossings` is true."""
    rows, columns = reward.shape
    vertices = [
        Vertex(str(at), at % columns, at // columns, worth)
        for at, worth in enumerate(reward.ravel().tolist())
    ]
    edges = [Edge(str(at), str(at + 1)) for at in range(rows * columns) if (at + 1) % columns]
    edges += [Edge(str(at), str(at + columns)) for at in np.flatnonzero(crossings[:-1]).tolist()]
    return Mission(tuple(vertices), '0', '0', reward.size / 4, 0.02, tuple(edges), Gamma(0.35), name=name)


def aisles(count: int, seed: int = 0) -> Mission:
    """Long rows that are joined only at their ends."""
    side = round(math.sqrt(count))
    crossings = np.tile(np.isin(np.arange(side), (0, side - 1)), (side, 1))
    return _lattice(patches(side, side, seed), crossings, f'aisles {side**2:,}')


def streets(count: int, seed: int = 0) -> Mission:
    """Rows with a third of the links between them, and rewards without any pattern."""
    side, rng = round(math.sqrt(count)), np.random.default_rng(seed)
    crossings = (rng.random((side, side)) < 1 / 3) | (np.arange(side) == 0)
    return _lattice(rng.integers(10, size=(side, side)).astype(float), crossings, f'streets {side**2:,}')


def field(count: int, seed: int = 0) -> Mission:
    """An open grid, which has no chains at all."""
    side = round(math.sqrt(count))
    return _lattice(patches(side, side, seed), np.ones((side, side), dtype=bool), f'field {side**2:,}')
