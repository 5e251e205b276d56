"""Several rounds, planned together: this one as a policy, and the later ones as routes that are priced."""
