"""Ways to the goal, which need no search: the plans of last resort."""
