"""The arguments that name a mission and override its settings, shared by the subcommands."""

from __future__ import annotations

import argparse
import sys
from typing import TYPE_CHECKING, Any

from sopcc_planner.cli.inputs import protect_occupancy_map
from sopcc_planner.examples import EXAMPLES

if TYPE_CHECKING:
    from sopcc_planner.formats.loader import Loaded
    from sopcc_planner.model.mission import Mission

_SETTINGS: dict[str, dict[str, Any]] = {
    'budget': {'type': float, 'metavar': 'B', 'help': 'the most that the mission may cost'},
    'max_risk': {'type': float, 'metavar': 'P', 'help': 'the accepted chance that the whole mission fails'},
    'start': {'metavar': 'ID', 'help': 'the vertex where the robot starts'},
    'goal': {'metavar': 'ID[,ID...]', 'help': 'the vertex where it must end, or a choice of several'},
    'required': {'metavar': 'ID[,ID...]|all', 'action': 'append', 'help': 'the stops that must be served'},
    'keep_order': {'action': 'store_true', 'help': "serve a list's stops only in its order"},
    'start_time': {
        'metavar': 'HH:MM',
        'help': 'the time of day at the start, for windows such as 09:30-10:15',
    },
    'rounds': {'metavar': 'N|all|forever', 'help': 'the most rounds, with a recharge between them'},
    'regrow': {'type': float, 'metavar': 'SECONDS', 'help': 'over which a reward grows back, for a patrol'},
    'speed': {'type': float, 'metavar': 'V', 'help': "an edge's mean cost is its length over this"},
    'rewards': {'metavar': 'TABLE', 'help': 'a table of ids with their reward, service, window and so on'},
    'costs': {'metavar': 'MATRIX', 'help': "the edges' means: a square table, or rows of from, to and cost"},
    'map': {'metavar': 'MAP_YAML', 'help': 'an occupancy map, to measure each edge around its walls'},
    'robot_radius': {
        'type': float,
        'metavar': 'R',
        'help': 'in metres, for --map (default: 0.22)',
    },
}
_CHOICES: dict[str, dict[str, Any]] = {
    'places': {'metavar': 'NAME', 'help': 'the list, sheet, folder or route to take, of several'},
    'columns': {'metavar': 'NAMES', 'help': 'what the values of a row are, as in name,x,y,-,yaw_deg'},
    'coordinates': {'choices': ('metres', 'lat-lon', 'lon-lat'), 'help': 'what x and y stand for'},
    'angles': {'choices': ('radians', 'degrees'), 'help': 'the unit of the headings'},
    'level': {'metavar': 'NAME', 'help': 'the one level to take from an Open-RMF file'},
    'graph': {
        'metavar': 'N',
        'help': "an Open-RMF building's graph, by number or name; none ignores its lanes",
    },
    'encoding': {'metavar': 'NAME', 'help': 'the code page of files that are not Unicode, such as cp1251'},
    'decimal': {'choices': ('point', 'comma'), 'help': 'the decimal mark of a table where it is ambiguous'},
}


def add_mission_arguments(parser: argparse.ArgumentParser, metavar: str = 'MISSION') -> None:
    parser.add_argument(
        'mission', metavar=metavar, help=f'a mission file, a map, or an example: {", ".join(EXAMPLES)}'
    )
    for title, flags in (
        ('mission settings, which override the file', _SETTINGS),
        ('how to read a file that can mean two things', _CHOICES),
    ):
        group = parser.add_argument_group(title)
        for name, options in flags.items():
            group.add_argument(f'--{name.replace("_", "-")}', **options)


def read_source(arguments: argparse.Namespace) -> Loaded:
    from sopcc_planner.formats import read_mission

    settings = {name: getattr(arguments, name) for name in _SETTINGS | _CHOICES}
    loaded = read_mission(arguments.mission, **settings)
    protect_occupancy_map(arguments, loaded.mission)
    return loaded


def loaded_from(arguments: argparse.Namespace) -> Loaded:
    """The file that the arguments name. What had to be assumed goes to standard error."""
    loaded = read_source(arguments)
    for note in loaded.notes:
        print(f'note: {note}', file=sys.stderr)
    return loaded


def mission_from(arguments: argparse.Namespace) -> Mission:
    return loaded_from(arguments).mission
