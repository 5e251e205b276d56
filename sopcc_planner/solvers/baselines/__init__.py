"""Solvers to compare with: a fixed route, the paper's rival, and the optimum of a small mission."""
