"""Draw the map, the rewards, and the routes that the policy takes, weighted by how often."""

from __future__ import annotations

import argparse

from sopcc_planner.cli import flags
from sopcc_planner.cli.source import add_mission_arguments, mission_from


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_mission_arguments(parser)
    flags.add_output_arguments(parser, 'the picture: .png, .svg or .pdf')
    flags.add_solver_argument(parser)
    flags.add_simulation_arguments(parser)


def run(arguments: argparse.Namespace) -> int:
    from sopcc_planner.evaluation.figures import render
    from sopcc_planner.evaluation.map_plot import draw_map
    from sopcc_planner.evaluation.sweep import simulate

    suffix = flags.check_output(arguments, flags.PICTURES)
    case = flags.case_from(arguments, mission_from(arguments))
    result = simulate(case, keep_legs=True, **flags.simulation_from(arguments, case.mission))
    flags.write_output(arguments, render(draw_map(result), suffix[1:]))
    return 0
