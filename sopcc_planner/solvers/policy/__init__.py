"""Policies over a graph of positions, and their risk and reward by convolution on a budget grid."""
