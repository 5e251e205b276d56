"""Write one HTML page, which works offline, on what the policy does and risks.

It holds the map with a replay, each stop's chance of a visit, the cost against the budget,
the battery against the time of day, the promised risk beside the measured one, and the
backtest of a fitted mission.
"""

from __future__ import annotations

import argparse
import sys
from dataclasses import replace
from typing import TYPE_CHECKING

from sopcc_planner.cli import flags
from sopcc_planner.cli.source import add_mission_arguments, loaded_from
from sopcc_planner.evaluation.wording import counts_seconds

if TYPE_CHECKING:
    from sopcc_planner.evaluation.real_day import RealDay
    from sopcc_planner.evaluation.simulation import Leg
    from sopcc_planner.model.mission import Mission


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_mission_arguments(parser)
    flags.add_output_arguments(parser, 'the page: .html')
    parser.add_argument('--journal', metavar='FILE', help='also show this real mission against its plan')
    flags.add_solver_argument(parser)
    flags.add_simulation_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from sopcc_planner.evaluation.report import build_report
    from sopcc_planner.evaluation.sweep import simulate

    flags.check_output(arguments, ('.html', '.htm'))
    loaded = loaded_from(arguments)
    mission, legs, outcome, day = loaded.mission, None, None, None
    if arguments.journal:
        mission, legs, outcome, day = _read_journal(mission, arguments)
    result = simulate(
        flags.case_from(arguments, mission), keep_legs=True, **flags.simulation_from(arguments, mission)
    )
    flags.write_output(arguments, build_report(result, legs, outcome, loaded.backtest, day))
    return 0


def _read_journal(
    mission: Mission, arguments: argparse.Namespace
) -> tuple[Mission, list[Leg], str | None, RealDay | None]:
    """The mission with the budget and the stops that the robot had, its legs, how it ended, and its day."""
    from sopcc_planner.evaluation.fitting.logs import journal_of, legs_with_delays
    from sopcc_planner.evaluation.real_day import read_day
    from sopcc_planner.journal import fingerprint
    from sopcc_planner.planning.edits import edited
    from sopcc_planner.planning.events import StopAdded

    journal = journal_of(mission, arguments.journal)
    driven = replace(mission, budget=journal.budget)
    if journal.learnt and journal.learnt != fingerprint(mission):
        print(f'note: {arguments.journal} was planned with learnt costs, and not these', file=sys.stderr)
    elif not (journal.learnt or journal.is_of(mission) or journal.is_of(driven)):
        print(f'note: {arguments.journal} was driven with other settings than these', file=sys.stderr)
    legs, day = (
        read_day(driven, journal)
        if counts_seconds(mission)
        else (legs_with_delays(journal, mission.start), None)
    )
    for edit in (
        event for event in (*journal.events, *(day.added if day else ())) if isinstance(event, StopAdded)
    ):
        mission = mission if edit.vertex in mission.index else edited(mission, edit)
    driven = replace(mission, budget=journal.budget)
    if legs and legs[0].source != mission.start:
        print(f'note: {arguments.journal} began at {legs[0].source!r}, not at the start', file=sys.stderr)
    return driven if arguments.budget is None else mission, legs, journal.outcome, day
