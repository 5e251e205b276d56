"""Range checks and metrics, which the mission, its files and the solvers share."""
