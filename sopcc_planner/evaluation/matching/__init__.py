"""Turns a stream of poses into the legs of a mission: halts, passes of vertices, and their best chain."""
