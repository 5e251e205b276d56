"""A baseline: the best fixed route within the risk bound, driven to its end whatever the legs cost."""

from sopcc_planner.solvers.certified import CertifiedSolver


class StaticSolver(CertifiedSolver):
    name = 'static'
    adaptive = False
