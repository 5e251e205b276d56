"""The MATLAB graphs that come with Carpin and Thayer's paper. Vertices are named v0, v1, ... in order."""

from __future__ import annotations

import io
import subprocess
import sys

import numpy as np

from sopcc_planner.errors import MissionError
from sopcc_planner.formats import matfile
from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.files import MAX_BYTES
from sopcc_planner.formats.source import Source
from sopcc_planner.model.checks import MAX_EDGES, MAX_VERTICES
from sopcc_planner.model.costs import ShiftedExponential
from sopcc_planner.model.mission import Vertex

_MATRICES = {'xy': (2,), 'rewards': (1, 2), 'edge_list': (2, 3)}  # With the column counts that they may have.
_SCALARS = ('alpha', 't_max', 'target_failure_rate', 'start_vertex', 'end_vertex')


def recognises(source: Source) -> bool:
    return source.data.startswith(b'MATLAB ') and b'MAT-file' in source.data[:24]


def read(source: Source) -> Contents:
    arrays = _read_arrays(source.data)
    for name, widths in _MATRICES.items():
        if name not in arrays or arrays[name].ndim != 2 or arrays[name].shape[1] not in widths:
            raise MissionError(f'expected a matrix of {" or ".join(map(str, widths))} columns', (name,))
    points, rewards, edges = arrays['xy'], arrays['rewards'][:, -1], arrays['edge_list']
    if len(rewards) != len(points) or not 1 <= len(points) <= MAX_VERTICES:
        problem = f'found {len(points):,} points and {len(rewards):,} rewards; expected one of each a vertex'
        raise MissionError(f'{problem}, up to {MAX_VERTICES:,}', ('xy',))
    contents = Contents('MATLAB graph', has_rewards=True)
    rows = np.c_[points, rewards].tolist()
    contents.vertices = [Vertex(f'v{index}', *row) for index, row in enumerate(rows)]
    _read_edges(edges, points, contents)
    scalars = {name: arrays[name].item() for name in _SCALARS if name in arrays and arrays[name].size == 1}
    contents.settings['cost'] = ShiftedExponential(scalars.get('alpha', 0.5))
    contents.settings['pace'] = 0.0
    contents.settings['start'] = f'v{scalars.get("start_vertex", 1) - 1:g}'
    contents.settings['goal'] = f'v{scalars.get("end_vertex", len(points)) - 1:g}'
    for name, setting in (('t_max', 'budget'), ('target_failure_rate', 'max_risk')):
        if name in scalars:
            contents.settings[setting] = scalars[name]
    return contents


def _read_arrays(data: bytes) -> dict[str, np.ndarray]:
    command = [sys.executable, matfile.__file__, str(MAX_BYTES), *_MATRICES, *_SCALARS]
    child = subprocess.run(command, input=data, capture_output=True, check=False)
    if child.returncode == matfile.TOO_LARGE:
        raise MissionError(f'unpacks to more than the limit of {MAX_BYTES // 10**6} MB')
    if child.returncode:
        raise MissionError("is damaged, cut short or of version 7.3; save it with MATLAB's option -v7")
    return dict(np.load(io.BytesIO(child.stdout)))


def _read_edges(edges: np.ndarray, points: np.ndarray, contents: Contents) -> None:
    size = len(points)
    ends = edges[:, :2] - (0 if (edges[:, :2] == 0).any() else 1)  # MATLAB counts from 1, Python from 0.
    if not np.isin(ends, np.arange(size)).all():
        raise MissionError(f'expected each edge to join two of the {size} vertices', ('edge_list',))
    sources, targets = ends.astype(int).T
    with np.errstate(all='ignore'):
        lengths = np.hypot(*(points[sources] - points[targets]).T)
        means = edges[:, 2] if edges.shape[1] > 2 else lengths
        straight = np.isclose(means, lengths, rtol=1e-5, atol=0)  # Some files hold single precision.
    if straight.all() and len(np.unique((sources * size + targets)[sources != targets])) == size * (size - 1):
        return
    if len(edges) > MAX_EDGES:
        raise MissionError(f'found {len(edges):,} edges; the limit is {MAX_EDGES:,}', ('edge_list',))
    for source, target, mean, plain in zip(sources, targets, means.tolist(), straight, strict=True):
        contents.add_lane((f'v{source}', f'v{target}'), mean=None if plain else mean)
    contents.drop_spare_lanes()
