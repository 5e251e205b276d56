"""What logs show of the battery: how far it fell between two readings, and how fast it was charged."""

from __future__ import annotations

import math
from collections.abc import Collection, Iterable, Iterator
from dataclasses import dataclass, field
from itertools import pairwise
from typing import NamedTuple

from sopcc_planner.formats.recordings.samples import Level, Pose
from sopcc_planner.journal import Journal
from sopcc_planner.planning import events

_LEAST_RISE = 2.0  # percent
_LEAST_CHARGING = 120.0  # seconds; a voltage recovers sooner than that once the robot stands
_MARGIN = 1.0  # percent; the ends of a rise are left out, as the level may rest there for hours
_LONGEST_SILENCE = 600.0  # seconds
_FULL = 99.0  # percent


class Discharge(NamedTuple):
    """The time between two readings.

    Args:
        seconds: The time of driving, waiting and working.
        fall: By how many percent of the capacity the level fell.
        arcs: The edges that were driven.
        served: The stops that were served.
        follows: Whether the first reading is the last reading of the discharge before.
        load_change: 1 from a reading at rest to a reading on the move, -1 for the reverse, and else 0.
    """

    seconds: float
    fall: float
    arcs: tuple[tuple[str, str], ...] = ()
    served: tuple[str, ...] = ()
    follows: bool = False
    load_change: int = 0


class Charge(NamedTuple):
    seconds: float
    rise: float  # percent of the capacity


@dataclass
class BatteryLog:
    discharges: list[Discharge] = field(default_factory=list)
    charges: list[Charge] = field(default_factory=list)

    def extend(self, other: BatteryLog) -> None:
        self.discharges += other.discharges
        self.charges += other.charges


def noting_charges(samples: Iterable[Pose | Level], charges: list[Charge]) -> Iterator[Pose | Level]:
    """Pass a recording's samples on, and add each steady rise of the level to `charges`."""
    highs: list[Level] = []  # The lowest level of late, and since then the first reading of each new high.
    last_time = -math.inf
    for sample in samples:
        yield sample
        if not isinstance(sample, Level):
            continue
        is_interrupted, last_time = not 0 <= sample.time - last_time < _LONGEST_SILENCE, sample.time
        if is_interrupted or sample.percent <= max(highs[0].percent, highs[-1].percent - _LEAST_RISE):
            charges.extend(_charge_in(highs))
            highs = [sample]
        elif sample.percent > highs[-1].percent + 0.1:
            highs.append(sample)
    charges.extend(_charge_in(highs))


def _charge_in(highs: list[Level]) -> Iterator[Charge]:
    """It is timed from one step of the gauge to another, so a coarse gauge does as well as a fine one."""
    if len(highs) < 3:
        return
    first = next((high for high in highs if high.percent >= highs[0].percent + _MARGIN), highs[-1])
    last = next(high for high in highs if high.percent >= highs[-1].percent - _MARGIN)
    charge = Charge(last.time - first.time, last.percent - first.percent)
    # A voltage leaps when the charger is connected, and so does any level when the battery is swapped.
    steps = sorted(after.percent - before.percent for before, after in pairwise(highs))
    leaps = steps[-1] > max(2 * _LEAST_RISE, 3 * steps[(len(steps) - 1) // 2])
    if charge.rise >= _LEAST_RISE and charge.seconds >= _LEAST_CHARGING and not leaps:
        yield charge


def battery_log_of(journal: Journal, capacity: float, moved: Collection[str]) -> BatteryLog:
    """A journal holds only the readings that the node believed.

    `capacity` gives the unit of its levels. The legs at the stops that have `moved` are left out.
    """
    log, percent = BatteryLog(), 100 / capacity
    reading: float | None = None  # The last one, unless something of unknown drain has happened since.
    so_far, docked_with = Discharge(0.0, 0.0), math.nan
    for event in journal.events:
        match event:
            case events.Arrived(_, source, target, cost, served, regular, _, level):
                is_measured = (regular or source == target) and not (source in moved or target in moved)
                so_far = so_far._replace(
                    seconds=so_far.seconds + cost,
                    arcs=(*so_far.arcs, (source, target)) if source != target else so_far.arcs,
                    served=(*so_far.served, target) if served else so_far.served,
                )
                reading, docked_with = reading if is_measured else None, math.nan
                if isinstance(level, int | float) and math.isfinite(level):
                    if reading is not None:
                        log.discharges.append(so_far._replace(fall=reading - level * percent))
                    so_far = Discharge(0.0, 0.0, follows=reading is not None)
                    reading = docked_with = level * percent
            case events.Spent(cost, driving=False, down=False):
                so_far = so_far._replace(seconds=so_far.seconds + cost)
            case events.Spent(driving=False) | events.LegEnded() | events.Docked():
                reading = None
            case events.Continued(shift_so_far=(_, float(level), *_)):
                docked_with = level * percent
            case events.Charged(seconds=seconds, level=float(level)):
                rise, is_full = level * percent - docked_with, level * percent >= _FULL
                if rise >= _LEAST_RISE and seconds >= _LEAST_CHARGING and not is_full:
                    log.charges.append(Charge(seconds, rise))
                docked_with = math.nan
    # Without a gauge, the level after a recharge is only the model's own.
    return log if log.discharges else BatteryLog()
