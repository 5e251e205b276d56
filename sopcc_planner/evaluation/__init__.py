"""Measure plans by simulation, draw them, and fit cost models to what a robot has logged."""
