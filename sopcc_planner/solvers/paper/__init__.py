"""Carpin and Thayer's Monte Carlo tree search, their Algorithm 2."""

from sopcc_planner.solvers.paper.solver import PaperSolver

__all__ = ['PaperSolver']
