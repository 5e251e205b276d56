"""Places the labels of a map so that they cover each other and its dots as little as possible."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

_LETTER, _LINE = 4.7, 10.0  # The mean width and the height of a label's letters, in points.

_SIDES = np.array([(1, 1), (1, -1), (-1, 1), (-1, -1), (1.4, 0), (-1.4, 0), (0, 1.4), (0, -1.4)])


def label_centres(places: np.ndarray, gaps: Sequence[float], texts: Sequence[str]) -> list[np.ndarray]:
    """Return each label's centre as an offset from its dot. The longest labels choose their side first.

    Args:
        places: The dots in points, shaped (labels, 2).
        gaps: How far each label keeps from its dot along each axis, in points.
        texts: The labels.
    """
    centres, halves = list(places), [np.array([gap, gap]) for gap in gaps]
    offsets = {}
    for at in sorted(range(len(texts)), key=lambda at: -len(texts[at])):
        half = np.array([_LETTER * len(texts[at]), _LINE]) / 2
        options = _SIDES * gaps[at] + np.sign(_SIDES) * half
        distances = np.abs((places[at] + options)[:, None] - np.array(centres))
        covered = np.clip(half + np.array(halves) - distances, 0, 2 * half).prod(axis=2).sum(axis=1)
        offsets[at] = options[covered.round().argmin()]
        centres.append(places[at] + offsets[at])
        halves.append(half)
    return [offsets[at] for at in range(len(texts))]
