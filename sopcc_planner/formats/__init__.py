"""Files in and out: one reader a format, behind `load_mission`."""

from sopcc_planner.formats.files import FileError, read_text, write_atomically
from sopcc_planner.formats.geometry import from_gps, to_gps
from sopcc_planner.formats.loader import Loaded, load_mission, read_mission
from sopcc_planner.formats.mission_file import dump_mission, save_mission
from sopcc_planner.formats.table import read_table

__all__ = [
    'FileError',
    'Loaded',
    'dump_mission',
    'from_gps',
    'load_mission',
    'read_mission',
    'read_table',
    'read_text',
    'save_mission',
    'to_gps',
    'write_atomically',
]
