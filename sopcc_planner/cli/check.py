"""Validate a mission and summarise it."""

from __future__ import annotations

import argparse
import json

from sopcc_planner.cli.source import add_mission_arguments, read_source


def add_arguments(parser: argparse.ArgumentParser) -> None:
    add_mission_arguments(parser)
    parser.add_argument('--json', action='store_true', help='print the summary as JSON')


def run(arguments: argparse.Namespace) -> int:
    from sopcc_planner.formats.summary import describe, summarise

    summary = summarise(read_source(arguments))
    print(json.dumps(summary, indent=2) if arguments.json else describe(summary))
    return 0
