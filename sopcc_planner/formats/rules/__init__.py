"""Required stops, windows, order and goals.

`cells` and `window_cells` read one value of a rule. Once the goals are known, `flags` adds the caller's
rules, and `windows` counts each window from the start: `start_times` finds that start, `depot_hours` lets a
depot's window limit the mission, and a `Timeline` converts the times.
"""
