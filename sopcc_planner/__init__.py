"""Plan a robot's waypoints under random travel costs, with a bound on the risk of running out of budget."""
