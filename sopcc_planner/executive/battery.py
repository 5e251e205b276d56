"""Which of a battery driver's samples to believe."""

from __future__ import annotations

import math

_MOST_OVERFULL = 2.0
"""Of the full scale. A TurtleBot3 reads up to 1.17 of it; far more shows that the scale is another."""

_SUDDEN = 0.05
"""A fall or a rise of this share of the highest level in one sample counts once the next confirms it."""

_NEARLY_EMPTY = 0.15
"""Only a battery that is down to this share of its highest level can then read 0."""


class BatteryFilter:
    """The meter charges every new low for good, and a high one ends a recharge. So no lone sample counts."""

    def __init__(self, field: str, full_scale: float) -> None:
        self._field, self._full_scale = field, full_scale
        self._tells_presence = False  # many drivers never fill that in
        self._level = self._latest = self._highest = 0.0

    def level(self, value: float, present: bool) -> float:
        """The level to go by. Raises `ValueError` for a sample that is to be skipped."""
        self._tells_presence |= present
        if self._tells_presence and not present:
            raise ValueError('the battery is not present')
        level = battery_level(self._field, value, self._full_scale)
        if not level and not (self._highest and self._level <= _NEARLY_EMPTY * self._highest):
            raise ValueError(f'{self._field} is 0, which is taken for a missing reading')
        before, self._latest, self._highest = self._latest, level, max(self._highest, level)
        sudden = self._level and abs(level - self._level) > _SUDDEN * self._highest
        self._level = sorted((level, before, self._level))[1] if sudden else level
        return self._level

    def remark(self, value: float) -> str:
        """What is odd about a sample that was used."""
        overfull = self._field == 'percentage' and value > 1.02 * self._full_scale
        return f'percentage is {value:g}, above battery_full_scale; counting it as full' * overfull


def battery_level(field: str, value: float, full_scale: float) -> float:
    """A `BatteryState` field in the budget's unit: percent for `percentage`, Ah for `charge`.

    The scale is never guessed: 0.9 is nearly full on one robot and nearly empty on another.
    """
    if not math.isfinite(value) or value < 0:
        other = 'charge' if field == 'percentage' else 'percentage'
        raise ValueError(f'{field} is {value:g}; if the driver fills in {other}, set battery_field: {other}')
    if field == 'charge':
        return value
    if value > _MOST_OVERFULL * full_scale:
        raise ValueError(
            f'percentage is {value:g}, above battery_full_scale {full_scale:g}; '
            'for a driver that counts from 0 to 100, set battery_full_scale: 100'
        )
    return 100 * min(value / full_scale, 1.0)
