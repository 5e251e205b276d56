"""Topping a circuit up to a limit on length, by driving a part of the way into the chains beside it."""

from __future__ import annotations

import math

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.large.chains import REWARD, SERVICE, Chains, has_inside
from sopcc_planner.solvers.large.circuit import DRIVE, IDLE, Circuit, measure, use_of
from sopcc_planner.solvers.large.yields import COST, GAIN, Yields

_PRICES, _PRICELESS = 12, 1e9
_STEEP, _GENTLE = 6.0, 1.2
"""A circuit that is too long is cut short at its end. That loses more than the excess, up to a chain."""


@kernel
def top_up(
    chains: Chains, yields: Yields, circuit: Circuit, limit: float, price: float, most: float, floor: float
) -> tuple[float, np.ndarray]:
    """About the reward within `limit`, and the depths (chains, 2) that collect it.

    It searches for the price, up to `most`, that just fills the limit, and gives up once the reward cannot
    beat `floor`.
    """
    depth, deeper = (
        np.zeros((len(chains.end), 2), dtype=np.int64),
        np.zeros((len(chains.end), 2), dtype=np.int64),
    )
    cost, dearer = np.zeros(len(chains.end)), np.zeros(len(chains.end))
    cheap, dear, within, over, leap = 0.0, np.inf, (0.0, 0.0), (0.0, 0.0), 1.2
    for _ in range(_PRICES):
        price = min(price, most)
        measure(chains, yields, circuit, price)
        gain, length = circuit.total[GAIN], circuit.total[COST]
        if circuit.total[DRIVE] > limit:
            measure(chains, yields, circuit, min(_PRICELESS * price, most))
            over = circuit.total[GAIN], circuit.total[COST]
            _read(chains, yields, circuit, deeper, dearer)
            break
        if gain + price * (limit - length) <= floor:  # weak duality
            return -np.inf, depth
        if length <= limit:
            dear, within = price, (gain, length)
            _read(chains, yields, circuit, depth, cost)
        else:
            cheap, over = price, (gain, length)
            _read(chains, yields, circuit, deeper, dearer)
        if min(dear, most) < 1.02 * cheap or (
            len(chains.leg) == len(chains.end) and chains.junction[:, SERVICE].sum() == 0
        ):
            break
        price = price / leap if cheap == 0 else price * leap if dear == np.inf else math.sqrt(cheap * dear)
        leap = min(leap * leap, 10.0)
    if cheap == 0 and dear < np.inf:
        return within[0], depth
    excess, longest = over[1] - limit, 0.0
    for chain in range(len(cost)):
        longest = max(longest, chains.length[chain, 0] * (circuit.flow[chain] != IDLE))
    cut_short = over[0] * (1 - min(_STEEP * excess, _GENTLE * excess + longest) / over[1])
    if dear == np.inf:
        return cut_short, deeper
    room = limit - within[1]
    filled = within[0] + (over[0] - within[0]) * room / (over[1] - within[1])
    for chain in range(len(cost)):
        if dearer[chain] > cost[chain] and room > 0:
            share = min(room / (dearer[chain] - cost[chain]), 1.0)
            room -= dearer[chain] - cost[chain]
            hoped = (1 - share) * _passed(chains, depth, chain) + share * _passed(chains, deeper, chain)
            for end in range(2):
                depth[chain, end] += math.floor(share * (deeper[chain, end] - depth[chain, end]))
            # A part of the way to a rich stop collects none of it.
            filled -= max(hoped - _passed(chains, depth, chain), 0.0)
    return (cut_short, deeper) if cut_short > filled else (filled, depth)


@leaf
def _passed(chains: Chains, depth: np.ndarray, chain: int) -> float:
    """The reward along the ways into a chain."""
    first, last, reward = chains.first[chain], chains.first[chain + 1] - 1, 0.0
    for leg in range(first, last):
        if leg < first + depth[chain, 0] or leg >= last - depth[chain, 1]:
            reward += chains.leg[leg, REWARD]
    return reward


@leaf
def _read(chains: Chains, yields: Yields, circuit: Circuit, depth: np.ndarray, cost: np.ndarray) -> None:
    for chain in range(len(cost)):
        if circuit.flow[chain] == IDLE and has_inside(chains, chain):
            use = use_of(chains, circuit, chain)
            cost[chain] = yields.chain[chain, use, COST]
            depth[chain, 0], depth[chain, 1] = yields.depth[chain, use, 0], yields.depth[chain, use, 1]
