"""What all solvers share: the graph as arrays, shortest ways, cost laws and the clock."""
