"""The mission's state and its events, the risk ledger, and the standing plan."""
