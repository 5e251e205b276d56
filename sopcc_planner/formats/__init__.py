"""Files in and out: one reader a format, behind `load_mission`."""

from sopcc_planner.formats.files import FileError, read_text, write_atomically
from sopcc_planner.formats.loader import load_mission
from sopcc_planner.formats.mission_file import dump_mission, save_mission

__all__ = ['FileError', 'dump_mission', 'load_mission', 'read_text', 'save_mission', 'write_atomically']
