"""Fit a mission's cost model to the legs that a robot has driven."""

from sopcc_planner.evaluation.fitting.fit import fit_costs
from sopcc_planner.evaluation.fitting.logs import read_logs
from sopcc_planner.evaluation.fitting.ways import Drive

__all__ = ['Drive', 'fit_costs', 'read_logs']
