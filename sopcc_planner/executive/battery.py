"""Which of a battery driver's samples to believe, and what several packs on one topic amount to."""

from __future__ import annotations

import math
from collections.abc import Collection
from enum import Enum, auto
from typing import NamedTuple

_MOST_OVERFULL = 2.0
"""A reading above this multiple of the full scale shows a wrong scale. A TurtleBot3 reads up to 1.17."""

_SUDDEN = 0.05
"""A fall or a rise of this share of the highest level in one sample counts once the next confirms it."""

_NEARLY_EMPTY = 0.15
"""Only a battery that is down to this share of its highest level can then read 0."""


class Supply(Enum):
    """What a battery's driver says about the charger."""

    UNKNOWN = auto()
    CHARGING = auto()
    FULL = auto()
    DISCHARGING = auto()  # No charge flows in, whether or not a charger is connected.

    @classmethod
    def of_all(cls, packs: Collection[Supply]) -> Supply:
        """Several packs are full only once all of them are."""
        for supply in (cls.CHARGING, cls.DISCHARGING, cls.UNKNOWN):
            if supply in packs:
                return supply
        return cls.FULL if packs else cls.UNKNOWN


class BatteryFilter:
    """Ignores a single outlier, because a low reading is charged for good and a high one ends a recharge."""

    def __init__(self, field: str, full_scale: float) -> None:
        self._field, self._full_scale = field, full_scale
        self._tells_presence = False  # Many drivers never fill in `present`.
        self._level = self._latest = self._highest = 0.0

    def level(self, value: float, present: bool) -> float:
        """Return the filtered level after this sample. Raises `ValueError` if the sample is skipped."""
        self._tells_presence |= present
        if self._tells_presence and not present:
            raise ValueError('the battery is not present')
        level = battery_level(self._field, value, self._full_scale)
        if not level and not (self._highest and self._level <= _NEARLY_EMPTY * self._highest):
            raise ValueError(f'{self._field} is 0, which is taken for a missing reading')
        before, self._latest, self._highest = self._latest, level, max(self._highest, level)
        sudden = self._level > 0 and abs(level - self._level) > _SUDDEN * self._highest
        self._level = sorted((level, before, self._level))[1] if sudden else level
        return self._level

    def remark(self, value: float) -> str:
        """Say what is odd about a sample that was used, if anything is."""
        overfull = self._field == 'percentage' and value > 1.02 * self._full_scale
        return f'percentage is {value:g}, above battery_full_scale; counting it as full' if overfull else ''


class _Pack(NamedTuple):
    level: float
    highest: float  # The highest level since the robot was last at rest.
    heard_at: float


class Packs:
    """The batteries on one topic, told apart by `location`. One thread feeds it, and any may read it."""

    def __init__(self, field: str, full_scale: float) -> None:
        self._field, self._full_scale = field, full_scale
        self._filters: dict[str, BatteryFilter] = {}
        self._packs: dict[str, _Pack] = {}  # It is replaced and never changed, so any thread may read it.

    def hear(self, location: str, value: float, present: bool, now: float) -> str:
        """Returns what is odd about the sample. Raises `ValueError` for one that is skipped."""
        samples = self._filters.setdefault(location, BatteryFilter(self._field, self._full_scale))
        level, before = samples.level(value, present), self._packs.get(location)
        highest = max(before.highest, level) if before else level
        self._packs = self._packs | {location: _Pack(level, highest, now)}
        return samples.remark(value)

    def rest(self, timeout: float) -> None:
        """Between missions or rounds, count each pack's fall anew.

        A pack that has been silent for `timeout` while another spoke has been taken out.
        """
        latest = max((pack.heard_at for pack in self._packs.values()), default=0.0)
        self._packs = {
            location: pack._replace(highest=pack.level)
            for location, pack in self._packs.items()
            if latest - pack.heard_at <= timeout
        }

    @property
    def levels(self) -> dict[str, float]:
        return {location: pack.level for location, pack in self._packs.items()}

    @property
    def level(self) -> float:
        """The level to meter. It starts at the emptiest pack's, and falls with the pack that falls most."""
        packs = self._packs.values()
        if len(packs) == 1:
            return next(iter(packs)).level
        return min(pack.highest for pack in packs) - max(pack.highest - pack.level for pack in packs)

    def drains_most(self, location: str) -> bool:
        """Whether this pack has fallen most. Only its samples show that the meter is still counting."""
        falls = {location: pack.highest - pack.level for location, pack in self._packs.items()}
        return falls[location] >= max(falls.values())


def counts_to_100(percentage: float, full_scale: float) -> bool:
    """Whether this sample can only come from a driver that counts from 0 to 100."""
    return _MOST_OVERFULL * full_scale < percentage <= _MOST_OVERFULL * 100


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
