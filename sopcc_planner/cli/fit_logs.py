"""The logs of `sopcc fit`: the flags that say how to read them, and what they show of the battery."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Iterable
from typing import TYPE_CHECKING, Any

from sopcc_planner.cli.printing import print_table
from sopcc_planner.evaluation.wording import counted, percent

if TYPE_CHECKING:
    from sopcc_planner.evaluation.fitting.battery import BatteryFit
    from sopcc_planner.evaluation.fitting.logs import History
    from sopcc_planner.model.mission import Mission


def add_arguments(parser: argparse.ArgumentParser) -> None:
    parser.add_argument('logs', nargs='+', metavar='LOG', help='a journal, a table of legs, a bag or a track')
    add = parser.add_argument_group('reading the logs').add_argument
    add('--pose-topic', default='', metavar='TOPIC', help="the topic of the robot's pose, or of tf")
    add('--base-frame', default='', metavar='FRAME', help="the robot's frame in tf; by default base_link")
    add('--battery-topic', default='', metavar='TOPIC', help="the topic of the robot's BatteryState")
    add(
        '--match-radius',
        type=float,
        metavar='METRES',
        help='how near a track comes to a vertex that it passes',
    )
    add('--times-only', action='store_true', help='fit no battery, and add none')
    add('--same-site', action='store_true', help='accept a log that looks like that of other places')


def history_from(arguments: argparse.Namespace, mission: Mission) -> History:
    """Read the logs. What had to be assumed goes to standard error."""
    from sopcc_planner.evaluation.fitting import RecordingOptions, read_history
    from sopcc_planner.evaluation.fitting.battery_log import BatteryLog

    options = RecordingOptions(
        arguments.pose_topic,
        arguments.base_frame,
        arguments.battery_topic,
        arguments.match_radius,
        progress=True,
    )
    history = read_history(
        mission, arguments.logs, arguments.encoding, arguments.decimal, options, arguments.same_site
    )
    print_notes(history.notes)
    if arguments.times_only:
        history.battery = BatteryLog()
    return history


def print_notes(notes: Iterable[str]) -> None:
    for note in notes:
        print(f'note: {note}', file=sys.stderr)


def battery_record(fit: BatteryFit) -> dict[str, Any] | None:
    if fit.battery is None:
        return None
    figures = {key: getattr(fit.battery, key) for key in ('per_second', 'per_metre', 'charge_rate', 'cv')}
    is_written = fit.mission.battery is not None
    return figures | {'fall': fit.fall, 'charges': fit.charges, 'caution': fit.caution, 'written': is_written}


def print_battery(fit: BatteryFit) -> None:
    if (battery := fit.battery) is None:
        return
    drain = (
        f'{battery.with_unit(battery.per_second)} a second and {battery.with_unit(battery.per_metre)} a metre'
    )
    charging = f'{battery.with_unit(battery.charge_rate)} a second, from {counted(fit.charges, "recharge")}'
    print()
    print_table(
        [
            ('battery drain', drain + (f', with a cv of {battery.cv:.2f}' if battery.cv else '')),
            ('', f'from a fall of {fit.fall:,.0f}%, and raised by {percent(fit.caution - 1)} for caution'),
            ('charging', charging if fit.charges else 'not fitted, as the logs show no steady recharge'),
        ]
    )
