"""Changes to a circuit. The main one adds a drive round a loop, which cancels the drives that it meets."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.annealing import below, tolerated_loss
from sopcc_planner.solvers.core.jit import leaf
from sopcc_planner.solvers.large.chains import Chains, has_inside
from sopcc_planner.solvers.large.circuit import (
    IDLE,
    THERE_AND_BACK,
    Circuit,
    Terms,
    change,
    marginal_price,
    new_circuit,
    undo,
    worth,
)
from sopcc_planner.solvers.large.loops import (
    SearchTree,
    grow,
    new_search_tree,
    tail_of,
    trace_loop,
    trace_spur,
)
from sopcc_planner.solvers.large.release import BfsBuffers, new_bfs_buffers, release
from sopcc_planner.solvers.large.yields import COST, GAIN, THROUGH, Yields, blank_yields

_SIGHT = 24
"""How many junctions far to look for another way, beyond the length of the loop."""

_USUAL_TREE, _LOOPS_PER_TREE = 8, 8
_BOTH_ENDS = 3


class Workspace(NamedTuple):
    """What one thread works on."""

    chains: Chains
    yields: Yields
    circuit: Circuit
    tree: SearchTree
    buffers: BfsBuffers


def new_workspace(chains: Chains, start: int) -> Workspace:
    circuit = new_circuit(chains, np.full(len(chains.end), IDLE), start)
    return Workspace(chains, blank_yields(chains), circuit, new_search_tree(chains), new_bfs_buffers(chains))


@leaf
def try_moves(space: Workspace, terms: Terms, root: int, heat: float, widest: int) -> int:
    """Try some changes among up to `widest` junctions around one of the route. Return the steps that it took.

    Most changes are small. The rare large one is what moves a route to other roads.
    """
    chains, circuit, tree = space.chains, space.circuit, space.tree
    if not circuit.degree[root]:
        return 0
    reach = _USUAL_TREE / (1 - np.random.random()) ** 0.8
    steps = size = int(min(reach * (0.25 + np.random.random()), len(chains.junction), widest))
    closing, tip = grow(chains, space.yields, circuit, tree, root, size + 1, terms.penalty.price)
    loops = min(closing, _LOOPS_PER_TREE + size // 8)
    for attempt in range(loops + 2):
        slack, before = tolerated_loss(heat), worth(circuit, terms)
        circuit.log[0, 0], price = 0, marginal_price(circuit, terms)
        if attempt < loops:
            count = trace_loop(chains, tree, tree.closing[below(closing) if closing > loops else attempt])
            hope, turn = _hope_for_loop(space, count, price)
            if hope > -slack:
                _drive_round(space, count, turn)
                _tidy(space, terms, count, _SIGHT + 2 * count)
        elif attempt == loops:
            count = trace_spur(chains, circuit, tree, tip)
            for index in range(_paying_part(space, count, price, slack), count):
                change(chains, space.yields, circuit, tree.trail[index] >> 1, THERE_AND_BACK)
        elif chains.first_at[root + 1] > chains.first_at[root]:
            slot = chains.first_at[root] + below(chains.first_at[root + 1] - chains.first_at[root])
            tree.trail[0] = chains.at[slot]
            _tidy(space, terms, 1, _SIGHT + 8 * size)
        steps += circuit.log[0, 0]
        if worth(circuit, terms) < before - slack:
            undo(chains, space.yields, circuit, 0)
    return steps


@leaf
def _hope_for_loop(space: Workspace, count: int, price: float) -> tuple[float, int]:
    """About the most that the loop in `trail` can gain, and whether it had better be driven backward.

    That is far quicker to tell than what it does gain, and it rules out most loops.
    """
    chains, yields, circuit, trail = space.chains, space.yields, space.circuit, space.tree.trail
    hope, ahead, back, touches = 0.0, 0.0, 0.0, False
    cancelled = abs(circuit.flow[trail[count - 1] >> 1]) == 1
    for index in range(count):
        arc, junction = trail[index], tail_of(chains, trail[index])
        chain, flow, follows_cancelled = arc >> 1, circuit.flow[arc >> 1], cancelled
        touches, cancelled = touches or circuit.degree[junction] > 0, abs(flow) == 1
        ahead, back = ahead + _added_length(chains, flow, arc), back + _added_length(chains, flow, arc ^ 1)
        if not circuit.degree[junction]:
            hope += _profit_of_joining(space, junction, price)
        elif cancelled and follows_cancelled and circuit.degree[junction] == 2:
            own = yields.junction[junction, GAIN] - price * yields.junction[junction, COST]
            hope -= min(own, price * chains.length[chain, 0])
        if has_inside(chains, chain) and (flow == IDLE or cancelled):
            extra = _profit(yields, chain, THROUGH, price) - _profit(yields, chain, _BOTH_ENDS, price)
            hope += -min(extra, 2 * price * chains.length[chain, 0]) if cancelled else extra
    turn = back + (abs(back) + abs(ahead)) * 0.2 * (np.random.random() - 0.5) < ahead
    return hope - price * (back if turn else ahead) if touches else -np.inf, int(turn)


@leaf
def _paying_part(space: Workspace, count: int, price: float, slack: float) -> int:
    """How many arcs to leave off the tip of the spur in `trail`."""
    chains, trail, hope, best, cut = space.chains, space.tree.trail, 0.0, -slack, count
    for index in range(count - 1, -1, -1):
        chain = trail[index] >> 1
        hope += _profit_of_joining(space, tail_of(chains, trail[index]), price)
        hope += _profit(space.yields, chain, THROUGH, price) - _profit(space.yields, chain, _BOTH_ENDS, price)
        hope -= price * (chains.length[chain, 0] + chains.length[chain, 1])
        best, cut = (hope, index) if hope > best else (best, cut)
    return cut


@leaf
def _profit_of_joining(space: Workspace, junction: int, price: float) -> float:
    chains, yields = space.chains, space.yields
    profit = yields.junction[junction, GAIN] - price * yields.junction[junction, COST]
    for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
        chain = chains.at[slot] >> 1
        if has_inside(chains, chain):
            profit += _profit(yields, chain, 1 + (chains.at[slot] & 1), price)
    return profit


@leaf
def _profit(yields: Yields, chain: int, use: int, price: float) -> float:
    return yields.chain[chain, use, GAIN] - price * yields.chain[chain, use, COST]


@leaf
def _drive_round(space: Workspace, count: int, turn: int) -> None:
    """Add the loop in `trail`. A drive that it cancels becomes one there and back, lest the route split."""
    chains, circuit, trail = space.chains, space.circuit, space.tree.trail
    for index in range(count):
        chain = trail[index] >> 1
        flow = _net(circuit.flow[chain])
        flow = 1 - flow if chains.two_way else flow + 1 - 2 * ((trail[index] ^ turn) & 1)
        change(chains, space.yields, circuit, chain, flow if flow else THERE_AND_BACK)


@leaf
def _net(flow: int) -> int:
    return IDLE if flow == THERE_AND_BACK else flow


@leaf
def _added_length(chains: Chains, flow: int, arc: int) -> float:
    """By one more drive along the arc, if any drive that this cancels can be dropped."""
    against = flow * (1 - 2 * (arc & 1)) < 0 or flow == THERE_AND_BACK or (chains.two_way and flow != IDLE)
    return -chains.length[arc >> 1, 1 - (arc & 1)] if against else chains.length[arc >> 1, arc & 1]


@leaf
def _tidy(space: Workspace, terms: Terms, count: int, sight: int) -> None:
    """Release what can be of the first arcs in `trail`."""
    chains, circuit, shift, needed = space.chains, space.circuit, below(count), False
    for index in range(count):
        arc = space.tree.trail[(index + shift) % count]
        if circuit.flow[arc >> 1] != THERE_AND_BACK:
            needed = False
        elif not (needed and circuit.degree[tail_of(chains, arc)] == 2):  # or it is the same bridge
            needed = not release(chains, space.yields, circuit, terms, space.buffers, arc >> 1, sight)
