"""The certified solver's search on a large sparse map, where no table of all pairs would fit."""
