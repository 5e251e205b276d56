"""A planned route as a file that another program drives: one writer a format."""
