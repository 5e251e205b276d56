"""A mission as an action."""
