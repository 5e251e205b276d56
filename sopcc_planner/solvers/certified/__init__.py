"""The default solver: propose routes, certify each as a policy, and let `adopt` decide."""

from sopcc_planner.solvers.certified.solver import CertifiedSolver

__all__ = ['CertifiedSolver']
