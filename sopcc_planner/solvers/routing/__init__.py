"""The one route search: which stops to serve, in which order, and on which trip, if no cost were random."""
