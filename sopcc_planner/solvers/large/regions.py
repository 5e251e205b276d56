"""One run of annealing on several threads. Each changes the circuit in a region of its own.

A thread sees only the chains within its region, and keeps whatever leads out of it attached. So the changes
of all threads can simply be added up. The borders are drawn anew for each batch of moves.
"""

from __future__ import annotations

from functools import cached_property, partial
from statistics import geometric_mean
from typing import NamedTuple

import numpy as np
from scipy.sparse import csgraph

from sopcc_planner.solvers.core.jit import kernel
from sopcc_planner.solvers.core.limit import SearchLimit
from sopcc_planner.solvers.large.anneal import Run, Stage, anneal, remeasure
from sopcc_planner.solvers.large.chains import Chains, adjacency
from sopcc_planner.solvers.large.circuit import Circuit, new_circuit
from sopcc_planner.solvers.large.loops import tail_of
from sopcc_planner.solvers.large.moves import Workspace, new_workspace

_STEPS_TO_SHARE, _SECONDS_TO_SHARE = 40, 1e-5
"""For each junction. In a shorter run, drawing the borders would cost more than it saves."""

_LANDMARKS = 3
_CHANGING = 'flow', 'degree', 'total'


class Bands(NamedTuple):
    """Region r has the junctions whose place is from `border[r]` to just under `border[r + 1]`."""

    place: np.ndarray  # (junctions,)
    border: np.ndarray  # (regions + 1,)


class RegionAnnealer:
    """Anneals circuits on one map, on the threads that a limit offers."""

    def __init__(self, chains: Chains, start: int) -> None:
        self._chains, self._start = chains, start
        self._spaces = [new_workspace(chains, start)]

    def anneal(
        self, chains: Chains, flow: np.ndarray, run: Run, limit: SearchLimit
    ) -> tuple[np.ndarray, float]:
        """Return the new flow, and the price of length. `chains` may have other rewards than the map."""
        whole = self._spaces[0]._replace(chains=chains, circuit=new_circuit(chains, flow, self._start))
        stage, junctions = Stage(0, run.penalty.price, 0.0), len(chains.junction)
        length = min(run.schedule.steps / _STEPS_TO_SHARE, limit.deadline.remaining / _SECONDS_TO_SHARE)
        if limit.threads == 1 or length < junctions:
            return whole.circuit.flow, anneal(whole, run, stage, 1).price
        self._spaces += [new_workspace(chains, self._start) for _ in range(len(self._spaces), limit.threads)]
        with limit.team() as in_parallel:
            while stage.step < run.schedule.steps and not limit.deadline.expired:
                stage = stage._replace(priced_at=remeasure(whole, stage.price, stage.priced_at))
                batch = partial(self._batch, whole, self._divide(whole.circuit, limit), run, stage)
                steps, prices, _ = zip(*in_parallel(batch), strict=True)
                stage = stage._replace(step=sum(steps) // len(steps), price=geometric_mean(prices))
                self._add_changes_to(whole.circuit)
        return whole.circuit.flow, stage.price

    def _batch(
        self, whole: Workspace, bands: Bands, run: Run, stage: Stage, thread: int, limit: SearchLimit
    ) -> Stage:
        first_at, at = _ends_within(whole.chains, bands, thread)
        region = whole.chains._replace(first_at=first_at, at=at)
        space = self._spaces[thread]._replace(chains=region, yields=whole.yields)
        for name in _CHANGING:
            np.copyto(getattr(space.circuit, name), getattr(whole.circuit, name))
        run = run._replace(schedule=run.schedule._replace(seed=limit.seed()))
        return anneal(space, run, stage, len(self._spaces))

    def _add_changes_to(self, circuit: Circuit) -> None:
        for name in _CHANGING:
            before = getattr(circuit, name)
            before += sum(getattr(space.circuit, name) - before for space in self._spaces)

    def _divide(self, circuit: Circuit, limit: SearchLimit) -> Bands:
        """Across a random direction, with equal parts of the route."""
        place = np.einsum('i,ij->j', limit.rng.normal(size=_LANDMARKS), self._hops)
        borders = np.quantile(place[circuit.degree > 0], np.arange(1, limit.threads) / limit.threads)
        return Bands(place, np.concatenate(([-np.inf], borders, [np.inf])))

    @cached_property
    def _hops(self) -> np.ndarray:
        """(landmarks, junctions) Distances from junctions that lie far apart serve as coordinates."""
        ways, landmark, hops = adjacency(self._chains), self._start, []
        for _ in range(_LANDMARKS):
            hops.append(np.nan_to_num(csgraph.dijkstra(ways, True, landmark, unweighted=True), posinf=0))
            landmark = int(np.min(hops, axis=0).argmax())
        return np.array(hops)


@kernel
def _ends_within(chains: Chains, bands: Bands, region: int) -> tuple[np.ndarray, np.ndarray]:
    """`first_at` and `at`, for the chains with both ends in one region."""
    first_at, at, count = np.zeros_like(chains.first_at), np.empty_like(chains.at), 0
    low, high = bands.border[region], bands.border[region + 1]
    for junction in range(len(chains.junction)):
        if low <= bands.place[junction] < high:
            for slot in range(chains.first_at[junction], chains.first_at[junction + 1]):
                at[count] = chains.at[slot]
                count += int(low <= bands.place[tail_of(chains, at[count] ^ 1)] < high)
        first_at[junction + 1] = count
    return first_at, at[:count]
