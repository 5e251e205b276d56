"""Missions, their costs and rules, and which solver supports which feature."""
