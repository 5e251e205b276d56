"""What each chain yields, when length has a price: by driving through, or in from an end and out again."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from sopcc_planner.solvers.core.jit import kernel, leaf
from sopcc_planner.solvers.large.chains import AHEAD, BACK, REWARD, SERVICE, Chains, has_inside

THROUGH = 4
"""The uses of a chain. Below this it is not driven through, and bit e says that the robot comes by end e."""

GAIN, COST = range(2)


class Yields(NamedTuple):
    """A stop is served, and a chain entered, only as far as that pays at one price."""

    chain: np.ndarray  # (chains, uses, 2) GAIN and COST; for THROUGH, without the drive
    depth: np.ndarray  # int (chains, uses, 2) the legs driven from each end before the robot turns
    junction: np.ndarray  # (junctions, 2)


def blank_yields(chains: Chains) -> Yields:
    shape = len(chains.end), THROUGH + 1, 2
    return Yields(np.zeros(shape), np.zeros(shape, dtype=np.int32), np.zeros((len(chains.junction), 2)))


@kernel
def set_price(chains: Chains, yields: Yields, price: float) -> None:
    for junction in range(len(chains.junction)):
        gain, cost = _served(chains.junction, junction, price)
        yields.junction[junction, GAIN], yields.junction[junction, COST] = gain, cost
    best = np.zeros((len(chains.leg) - len(chains.end) + 1, 3))
    for chain in range(len(chains.end)):
        if has_inside(chains, chain):
            _price_chain(chains, yields, chain, price, best)


@leaf
def _price_chain(chains: Chains, yields: Yields, chain: int, price: float, best: np.ndarray) -> None:
    """Row d of `best` becomes the gain, cost and depth of the best way in from end 0, at most d legs deep."""
    leg, begin, inner = chains.leg, chains.first[chain], chains.first[chain + 1] - chains.first[chain] - 1
    gain = cost = services = 0.0
    for depth in range(1, inner + 1):
        reward, service = _served(leg, begin + depth - 1, price)
        gain, services = gain + reward, services + service
        cost += service + leg[begin + depth - 1, AHEAD] + leg[begin + depth - 1, BACK]
        before = best[depth - 1, 0], best[depth - 1, 1], best[depth - 1, 2]
        pays = gain - price * cost > before[0] - price * before[1]
        best[depth, 0], best[depth, 1], best[depth, 2] = (gain, cost, float(depth)) if pays else before
    _enter(yields, chain, THROUGH, gain, services, 0, 0)
    for use in (1, 3):
        _enter(yields, chain, use, best[inner, 0], best[inner, 1], int(best[inner, 2]), 0)
    _enter(yields, chain, 2, 0.0, 0.0, 0, 0)

    gain = cost = alone = 0.0
    together = best[inner, 0] - price * best[inner, 1]
    for depth in range(1, inner + 1):
        rest = inner - depth
        reward, service = _served(leg, begin + rest, price)
        gain, cost = (
            gain + reward,
            cost + service + leg[begin + rest + 1, AHEAD] + leg[begin + rest + 1, BACK],
        )
        if gain - price * cost > alone:
            alone = gain - price * cost
            _enter(yields, chain, 2, gain, cost, 0, depth)
            if alone + best[rest, 0] - price * best[rest, 1] > together:
                together = alone + best[rest, 0] - price * best[rest, 1]
                _enter(
                    yields, chain, 3, gain + best[rest, 0], cost + best[rest, 1], int(best[rest, 2]), depth
                )


@leaf
def _served(legs: np.ndarray, leg: int, price: float) -> tuple[float, float]:
    pays = legs[leg, REWARD] > price * legs[leg, SERVICE]
    return (legs[leg, REWARD], legs[leg, SERVICE]) if pays else (0.0, 0.0)


@leaf
def _enter(yields: Yields, chain: int, use: int, gain: float, cost: float, near: int, far: int) -> None:
    yields.chain[chain, use, GAIN], yields.chain[chain, use, COST] = gain, cost
    yields.depth[chain, use, 0], yields.depth[chain, use, 1] = near, far
