"""A route without an order: how often it drives each chain.

Whatever is connected, and enters each junction as often as it leaves, can be driven as one walk (Euler). So a
change need not say where in the route it belongs, and one change stands for all the orders that it allows.
"""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.annealing import LengthPenalty, penalty_at, slope_at
from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.large.chains import Chains, has_inside
from sopcc_planner.solvers.large.yields import COST, GAIN, THROUGH, Yields, set_price

IDLE, THERE_AND_BACK = 0, 1000
"""Any other flow counts the drives from end 0, less those from end 1. With `two_way` it is 1, either way."""

DRIVE = 2


class Circuit(NamedTuple):
    flow: np.ndarray  # int (chains,)
    degree: np.ndarray  # int (junctions,) the ends of driven chains there, and one more at the start
    total: np.ndarray  # (3,) GAIN, COST, and the DRIVE within that cost
    log: np.ndarray  # int (changes, 2) a chain and its flow before; row 0 holds their number


class Terms(NamedTuple):
    """What length costs. The penalty bends gently, as if ways into chains could always be given up instead.

    They run out, so the drives through chains also pay `stiffness` times the square of their excess
    over `most_driven`.
    """

    penalty: LengthPenalty
    most_driven: float
    stiffness: float


def new_circuit(chains: Chains, flow: np.ndarray, start: int) -> Circuit:
    """Its totals are still to be measured."""
    degree = np.bincount(np.append(chains.end[flow != IDLE], start), minlength=len(chains.junction))
    log = np.empty((4 * len(flow) + 8, 2), dtype=np.int64)
    log[0] = 0
    return Circuit(flow.copy(), degree, np.zeros(3), log)


@kernel
def measure(chains: Chains, yields: Yields, circuit: Circuit, price: float) -> None:
    """Work out the yields at this price, and the circuit's totals."""
    set_price(chains, yields, price)
    circuit.total[GAIN] = circuit.total[COST] = circuit.total[DRIVE] = 0.0
    for chain in range(len(circuit.flow)):
        if circuit.flow[chain] != IDLE or has_inside(chains, chain):
            _count(chains, yields, circuit, chain, 1.0)
    for junction in range(len(chains.junction)):
        if circuit.degree[junction]:
            circuit.total[GAIN] += yields.junction[junction, GAIN]
            circuit.total[COST] += yields.junction[junction, COST]


@leaf
def worth(circuit: Circuit, terms: Terms) -> float:
    over = max(circuit.total[DRIVE] - terms.most_driven, 0.0)
    return circuit.total[GAIN] - penalty_at(terms.penalty, circuit.total[COST]) - terms.stiffness * over**2


@leaf
def marginal_price(circuit: Circuit, terms: Terms) -> float:
    over = max(circuit.total[DRIVE] - terms.most_driven, 0.0)
    return slope_at(terms.penalty, circuit.total[COST]) + 2 * terms.stiffness * over


@leaf
def use_of(chains: Chains, circuit: Circuit, chain: int) -> int:
    """Of an idle chain."""
    return int(circuit.degree[chains.end[chain, 0]] > 0) + 2 * int(circuit.degree[chains.end[chain, 1]] > 0)


@leaf
def change(chains: Chains, yields: Yields, circuit: Circuit, chain: int, flow: int) -> None:
    """Set a chain's flow, so that it can be undone."""
    count = circuit.log[0, 0] = circuit.log[0, 0] + 1
    circuit.log[count, 0], circuit.log[count, 1] = chain, circuit.flow[chain]
    _set(chains, yields, circuit, chain, flow)


@leaf
def undo(chains: Chains, yields: Yields, circuit: Circuit, kept: int) -> None:
    """All changes but the first `kept`."""
    for index in range(circuit.log[0, 0], kept, -1):
        _set(chains, yields, circuit, circuit.log[index, 0], circuit.log[index, 1])
    circuit.log[0, 0] = kept


@leaf
def _set(chains: Chains, yields: Yields, circuit: Circuit, chain: int, flow: int) -> None:
    more = int(flow != IDLE) - int(circuit.flow[chain] != IDLE)
    if more > 0:
        _touch(chains, yields, circuit, chain, more)
    _count(chains, yields, circuit, chain, -1.0)
    circuit.flow[chain] = flow
    _count(chains, yields, circuit, chain, 1.0)
    if more < 0:
        _touch(chains, yields, circuit, chain, more)


@leaf
def _touch(chains: Chains, yields: Yields, circuit: Circuit, chain: int, more: int) -> None:
    """A junction that joins the route brings its own yield, and that of the ways into its chains."""
    for side in range(2):
        junction = chains.end[chain, side]
        if circuit.degree[junction] and circuit.degree[junction] + more:
            circuit.degree[junction] += more
            continue
        circuit.total[GAIN] += more * yields.junction[junction, GAIN]
        circuit.total[COST] += more * yields.junction[junction, COST]
        for sign in (-1.0, 1.0):
            for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
                other, end = chains.at[slot] >> 1, chains.at[slot] & 1
                again = end == 1 and chains.end[other, 0] == junction  # a loop has both ends here
                if has_inside(chains, other) and not again:
                    _count(chains, yields, circuit, other, sign)
            circuit.degree[junction] += more * (sign < 0)


@leaf
def _count(chains: Chains, yields: Yields, circuit: Circuit, chain: int, sign: float) -> None:
    flow, use, drive = circuit.flow[chain], THROUGH, 0.0
    if flow == IDLE:
        use = use_of(chains, circuit, chain)
    elif flow == THERE_AND_BACK:
        drive = chains.length[chain, 0] + chains.length[chain, 1]
    else:
        drive = abs(flow) * chains.length[chain, int(flow < 0)]
    circuit.total[COST] += sign * drive
    circuit.total[DRIVE] += sign * drive
    if has_inside(chains, chain):
        circuit.total[GAIN] += sign * yields.chain[chain, use, GAIN]
        circuit.total[COST] += sign * yields.chain[chain, use, COST]
