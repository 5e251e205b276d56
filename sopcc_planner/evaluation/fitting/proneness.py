"""How likely each edge is to delay a leg, given how often all of them did."""

from __future__ import annotations

import numpy as np
from scipy import special

MOST_DOUBT = 8.0
TELLING_DELAYS = 5
"""With this many in the log, half of that doubt applies. Fewer hardly show that there are doors."""

_AXES = np.geomspace(0.01, 1, 12), np.geomspace(1e-5, 0.3, 45), np.geomspace(2, 2000, 8)
_SHARE, _MEAN, _WEIGHT = (grid.reshape(-1, 1) for grid in np.meshgrid(*_AXES))
_LOG_RATE = np.log(_SHARE * _MEAN)[:, 0]

IMAGINED = {True: 1.0, False: 0.25}
"""The prior, as the delays that it adds to any log, by whether the mission expects some."""


def pooled_chances(late: np.ndarray, driven: np.ndarray, length: np.ndarray, expected: bool) -> np.ndarray:
    """By edge, from its delayed legs, all its legs, and its usual cost over a typical leg's.

    People get in the way for as long as the robot drives, and a door once a pass, however short its edge.
    Each account counts as far as it explains the log.
    """
    evidence, chances = [], []
    for exposure in (length, np.ones_like(length)):
        log_evidence, rates = _rates(late, exposure * driven, IMAGINED[expected])
        evidence.append(log_evidence + late @ np.log(exposure))
        chances.append(exposure * rates)
    return special.softmax(evidence) @ np.array(chances)


def _rates(late: np.ndarray, exposure: np.ndarray, imagined: float) -> tuple[float, np.ndarray]:
    """Where a share of the edges is prone to delays, at rates that follow a gamma law; with the evidence.

    Averaging over a grid of that share, and of the law's mean and weight, lets the data decide whether
    delays cling to a few edges or strike anywhere. The chance that an edge is prone counts by its square
    root, up to `MOST_DOUBT` times: a plan that trusts a doubtful edge meets the same door in every mission.
    """
    rounded = np.expm1((2 * np.log1p(exposure)).round(1) / 2)  # so that a large map has few kinds of edge
    kinds, kind_of, repeats = np.unique(np.c_[late, rounded], axis=0, return_inverse=True, return_counts=True)
    hits, (seen, total) = _MEAN * _WEIGHT, kinds.T
    if_prone = np.log(_SHARE) + special.gammaln(hits + seen) - special.gammaln(hits)
    if_prone += hits * np.log(_WEIGHT) - (hits + seen) * np.log(_WEIGHT + total)
    likelihood = np.where(seen > 0, if_prone, np.log(1 - _SHARE + np.exp(np.minimum(if_prone, 0)) + 1e-300))
    joint = likelihood @ repeats + imagined * _LOG_RATE
    posterior, prone = special.softmax(joint), np.exp(if_prone - likelihood)
    rates = posterior @ (prone * (hits + seen) / (_WEIGHT + total))
    doubt = 1 / np.maximum(np.sqrt(posterior @ prone), 1 / MOST_DOUBT)
    rates *= 1 + (doubt - 1) * late.sum() / (late.sum() + TELLING_DELAYS)
    return float(special.logsumexp(joint)), rates[kind_of.ravel()]
