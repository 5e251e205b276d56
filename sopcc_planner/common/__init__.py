"""Range checks, metrics and self-describing settings, which the other parts share."""
