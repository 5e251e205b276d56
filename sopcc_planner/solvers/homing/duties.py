"""Ways to the goal that first serve the required stops, as no other way is a success."""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from functools import cached_property
from itertools import pairwise, product

import numpy as np

from sopcc_planner.common.checks import LARGEST
from sopcc_planner.deadline import Deadline
from sopcc_planner.solvers.core.local import GOAL, HERE, Schedule
from sopcc_planner.solvers.core.network import NO_EDGE, Network
from sopcc_planner.solvers.core.paths import Tree, way_along, ways_to
from sopcc_planner.solvers.core.walk import Walk, opening, walk_along
from sopcc_planner.solvers.core.weights import spread_weights
from sopcc_planner.solvers.homing.ways import FINE_CELLS, QUICK_CELLS, Homing
from sopcc_planner.solvers.plan import Choice, Situation
from sopcc_planner.solvers.policy.draft import Arc, Draft
from sopcc_planner.solvers.policy.tables import END, NO_NODE, PolicyGraph
from sopcc_planner.solvers.timetable.anneal import anneal
from sopcc_planner.solvers.timetable.errands import after_opening, errands_of
from sopcc_planner.solvers.timetable.route import slowest_pace

_SIGMAS = (0.0, 3.0)
FEW_DUTIES = 8
_QUICK_STEPS, _THOROUGH_STEPS = 20, 200  # for each duty
_WORK = 6000  # A step takes longer among many duties, so their number counts for at most this over itself.
_TIGHTER = (1.03, 1.1, 1.3)
"""An order is safer if it is still on time at a slower pace, so those are tried in turn."""

_MOST_ARCS = 5000


class Duties(Homing):
    """The order of the duties is searched for, so the safest way found may not be the safest of all."""

    def __init__(self, network: Network, budget: float, max_risk: float, adaptive: bool = True) -> None:
        super().__init__(network, budget, max_risk, adaptive)
        self._budget = budget
        self._ways: dict[tuple[int, int], Tree] = {}

    def quick(self, situation: Situation, cells: int = QUICK_CELLS) -> Choice:
        if not situation.duties:
            return super().quick(situation, cells)
        return self._best(situation, cells, _QUICK_STEPS, Deadline())[0]

    def safest(self, situation: Situation, deadline: Deadline) -> Choice | None:
        """On a small map, it may take any edge between one duty and the next."""
        if not situation.duties:
            return super().safest(situation, deadline)
        way, order = self._best(situation, FINE_CELLS, _THOROUGH_STEPS, deadline)
        small = len(self.network.mean) * (len(order or ()) + 1) <= _MOST_ARCS
        if self.certain or not (self._adaptive and small) or order is None:
            return way
        roaming = self._solve(self._layers(situation, order), situation, FINE_CELLS, deadline)
        return roaming if roaming and roaming.step.risk < way.step.risk else way

    def order(self, situation: Situation) -> list[int] | None:
        """The duties after the leg under way, in the safest order found; None if no open way joins them."""
        return self._best(situation, QUICK_CELLS, _QUICK_STEPS, Deadline())[1]

    def out_of_reach(self, situation: Situation) -> list[int]:
        """The duties to which no open way leads, or none from them to a goal."""
        here = (situation.under_way or situation).vertex
        return [
            duty
            for duty in situation.duties
            if not (np.isfinite(self._way(0, duty).distance[here]) and self.reaches(duty))
        ]

    def _best(
        self, situation: Situation, cells: int, steps: int, deadline: Deadline
    ) -> tuple[Choice, list[int] | None]:
        """The safest of a few fixed ways, and its order."""
        ways: dict[bytes, tuple[Choice, list[int] | None]] = {}
        later = after_opening(self.network, situation)
        for order, weight in product(self._orders(later, steps, deadline), range(len(self._weights))):
            walk = self._walk(situation, order, weight)
            if walk and (key := walk.edge.tobytes() + walk.service.tobytes()) not in ways:
                ways[key] = self.along(walk, situation, cells), order
        retreat = None if ways else self.retreat(situation)
        return (retreat, None) if retreat else min(ways.values(), key=lambda way: way[0].step.risk)

    def _orders(self, situation: Situation, steps: int, deadline: Deadline) -> Iterator[list[int]]:
        """That of the last plan; and the shortest, or the one that keeps its windows at the slowest pace."""
        rules, duties = situation.rules, situation.duties
        assert rules
        place = {vertex: at for at, vertex in enumerate(situation.hint)}
        known = rules.in_order(
            sorted(duties, key=lambda duty: (place.get(duty, np.inf), -rules.closes[duty]))
        )
        yield known
        is_chain = all(a in rules.after.get(b, ()) for a, b in pairwise(known))
        is_settled = steps == _QUICK_STEPS and len(known) > FEW_DUTIES and place.keys() >= set(known)
        if is_chain or is_settled:
            return

        vertex = np.array([situation.vertex, self.network.goal, *known])
        trees = self.trees[0], self.trees[0], *(self._way(0, duty) for duty in known)
        length = np.column_stack([tree.distance[vertex] for tree in trees])
        near = (np.argsort(length[:, 2:], kind='stable')[:, :48] + 2).astype(np.int32)
        errands, best = errands_of(self.network, situation, vertex, length, near), np.arange(2, len(vertex))
        if len(known) ** 2 > _WORK and not rules.is_timed:  # too many to put right from just any order
            best = min(best, _nearest_first(length), key=lambda stops: _length_of(stops, length))
        paces: Iterable[float] = (1.0,)
        if not any(map(rules.has_window, known)):
            errands.closes[GOAL] = LARGEST
        elif not self.certain:
            paces = (1.0, *_TIGHTER)
        steps = int(steps * min(len(known), _WORK / len(known)))
        for tighter in paces:
            pace = tighter * slowest_pace(errands, best) if tighter > 1 else 1.0
            stops = anneal(
                errands._replace(pace=pace), best, Schedule(0.3, 0.01, float(steps), 0), deadline.timer
            )
            best = stops if len(stops) == len(best) else best
        yield vertex[best].tolist()

    def _walk(self, situation: Situation, order: list[int], weight: int) -> Walk | None:
        network, here = self.network, (situation.under_way or situation).vertex
        edges: list[int] = []
        serving = set()
        for duty in order:
            if np.isinf((tree := self._way(weight, duty)).distance[here]):
                return None
            edges += way_along(network, tree, here) or [NO_EDGE]
            serving.add(len(edges) - 1)
            here = duty
        edges += way_along(network, self.trees[min(weight, len(self.trees) - 1)], here)
        return walk_along(network, situation, edges, serving=serving) if self.reaches(here) else None

    def _layers(self, situation: Situation, order: list[int]) -> PolicyGraph:
        """A copy of the map for the way to each duty, and one for the way home."""
        network, rules, draft = self.network, situation.rules, Draft(self.network.goal)
        node_of = self._layer(draft, self.trees[0], dict.fromkeys(network.goals.tolist(), END))
        for duty in reversed(order):
            serve = Arc(node_of[duty], NO_EDGE, network.service[duty], situation.reward[duty])
            door = draft.add(duty, [serve.within_window(rules, duty, NO_NODE)])
            node_of = self._layer(draft, self._way(0, duty), {duty: door})
        begin = opening(network, situation)
        here = int(begin.vertex[-1])
        first = Arc(node_of[here], begin.edge[-1], begin.service[-1], begin.gain[-1])
        draft.add(
            situation.vertex,
            [first.within_window(rules, here, NO_NODE if here in situation.duties else first.to)],
        )
        graph = draft.finish()
        graph.high[:] = situation.ceiling
        return graph

    def _layer(self, draft: Draft, tree: Tree, ends: dict[int, int]) -> dict[int, int]:
        """Add a node for every vertex that the tree leads from. Returns each vertex's, with `ends`."""
        network = self.network
        vertices = [v for v in np.argsort(tree.distance, kind='stable').tolist() if tree.edge[v] != NO_EDGE]
        node_of = ends | {vertex: len(draft) + at for at, vertex in enumerate(vertices)}
        for vertex in vertices:
            edges = dict.fromkeys([int(tree.edge[vertex]), *range(*network.first[vertex : vertex + 2])])
            usable = (e for e in edges if network.mean[e] < np.inf and network.target[e] in node_of)
            draft.add(vertex, [Arc(node_of[network.target[edge]], edge) for edge in usable])
        return node_of

    @cached_property
    def _weights(self) -> list[np.ndarray]:
        sigmas = _SIGMAS[:1] if self.certain else _SIGMAS
        return [spread_weights(self.network, self._budget, self.max_risk, z) for z in sigmas]

    def _way(self, weight: int, duty: int) -> Tree:
        if (weight, duty) not in self._ways:
            self._ways[weight, duty] = ways_to(self.network, self._weights[weight], duty)
        return self._ways[weight, duty]


def _nearest_first(length: np.ndarray) -> np.ndarray:
    """An order of the stops in this table of lengths, which has the start and the goal before them."""
    order, left = [HERE], np.arange(2, len(length))
    while len(left):
        order.append(left[length[order[-1], left].argmin()])
        left = left[left != order[-1]]
    return np.array(order[1:])


def _length_of(stops: np.ndarray, length: np.ndarray) -> float:
    return length[np.append(HERE, stops), np.append(stops, GOAL)].sum()
