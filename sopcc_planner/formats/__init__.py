"""Files in and out: one reader a format, behind `load_mission`."""

from sopcc_planner.formats.geometry import to_gps
from sopcc_planner.formats.loader import load_mission, read_mission
from sopcc_planner.formats.mission_file import save_mission

__all__ = ['load_mission', 'read_mission', 'save_mission', 'to_gps']
