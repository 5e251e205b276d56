"""The plans of last resort: ways to finish the mission that serve only the required stops."""
