"""Fit a mission's cost model to the legs that a robot has driven."""

from sopcc_planner.evaluation.fitting.battery import fit_battery
from sopcc_planner.evaluation.fitting.fit import fit_costs
from sopcc_planner.evaluation.fitting.logs import read_history, read_logs
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.formats.recordings.samples import RecordingOptions

__all__ = ['Drive', 'RecordingOptions', 'fit_battery', 'fit_costs', 'read_history', 'read_logs']
