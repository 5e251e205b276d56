"""Runs missions on a robot: legs, retries, budgets and the journal. Knows nothing of ROS."""
