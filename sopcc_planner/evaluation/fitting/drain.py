"""The regression of a battery's fall on the seconds and the metres between its readings.

Two kinds of noise are told apart. A gauge's rounding is an error of each reading, which cancels over many
legs. A leg's own luck adds up. Generalised least squares weighs the two by their likelihood.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np
from scipy import linalg

_GAUGE_WEIGHTS = np.logspace(-3, 3, 13)  # The variance of a reading, over that of a usual leg's drain.
_SHARE_ERROR = 0.25
"""The standard deviation of the prior on the share of the drain that goes by the second."""

_NOTABLE_SAG = 1.0  # percent


class Falls(NamedTuple):
    """The fields of `Discharge` as arrays. `metres` leaves out the edges that state a drain of their own."""

    seconds: np.ndarray
    metres: np.ndarray
    fall: np.ndarray
    follows: np.ndarray
    load_change: np.ndarray


class Drain(NamedTuple):
    """The rates are in percent. `error` is the relative standard error of the total drain."""

    per_second: float
    per_metre: float
    error: float
    cv: float | None  # It is None if the gauge is too coarse to show it.
    sags: bool  # The gauge reads lower under load, as one does that goes by the voltage.


def estimate_drain(falls: Falls, share_by_second: float) -> Drain:
    """`share_by_second` is a guess. It decides the split where the robot always drove at the same speed."""
    columns = [falls.seconds, falls.metres, *([falls.load_change] if falls.load_change.any() else [])]
    table = np.column_stack([*columns, falls.fall])
    usual_metres = float(np.sqrt(np.mean(falls.metres**2))) or 1.0
    luck = (falls.metres / usual_metres) ** 2 + 0.1 * falls.seconds / falls.seconds.mean() + 1e-3
    candidates = [(_whitened(table, luck, weight, falls.follows), weight) for weight in _GAUGE_WEIGHTS]
    (_, deviation, white), gauge_weight = min(candidates, key=lambda candidate: candidate[0][0])

    totals = np.zeros(len(columns))
    totals[:2] = falls.seconds.sum(), falls.metres.sum()
    prior = np.zeros(len(columns))
    prior[:2] = (1 - share_by_second) * totals[0], -share_by_second * totals[1]
    design = np.vstack([white[:, :-1], prior * deviation / (_SHARE_ERROR * falls.fall.sum())])
    observed = np.append(white[:, -1], 0.0)
    rates = np.linalg.lstsq(design, observed, rcond=None)[0]
    if rates[:2].min() < 0:  # The other rate then carries the whole drain.
        design[:, rates[:2].argmin()] = 0.0
        rates = np.linalg.lstsq(design, observed, rcond=None)[0]
    covariance = deviation**2 * np.linalg.pinv(design.T @ design)

    per_second, per_metre = np.maximum(rates[:2], 0.0).tolist()
    error = float(np.sqrt(max(float(totals @ covariance @ totals), 0.0)) / max(float(totals @ rates), 1e-12))
    sags = len(rates) > 2 and bool(rates[2] > max(_NOTABLE_SAG, 4 * np.sqrt(covariance[2, 2])))
    is_fine = gauge_weight <= 1 and np.mean(falls.fall == 0) < 0.05 and not sags
    cv = deviation / (per_metre * usual_metres) if is_fine and per_metre else None
    return Drain(per_second, per_metre, error, cv, sags)


def _whitened(
    table: np.ndarray, luck: np.ndarray, gauge_weight: float, follows: np.ndarray
) -> tuple[float, float, np.ndarray]:
    """The deviance, the residuals' standard deviation, and the table with independent errors in its rows."""
    shared = np.append(-gauge_weight * follows[1:], 0.0)  # Two discharges in a row share a reading.
    factor = linalg.cholesky_banded(np.vstack([luck + 2 * gauge_weight, shared]), lower=True)
    white = linalg.solve_banded((1, 0), factor, table)
    residuals = white[:, -1] - white[:, :-1] @ np.linalg.lstsq(white[:, :-1], white[:, -1], rcond=None)[0]
    variance = max(float(residuals @ residuals) / (len(table) - table.shape[1] + 1), 1e-18)
    return len(table) * np.log(variance) + 2 * np.log(factor[0]).sum(), variance**0.5, white
