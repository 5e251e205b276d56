"""The part of a large map that is within reach from one situation, as chains."""

from __future__ import annotations

from collections.abc import Sequence

import numpy as np

from sopcc_planner.solvers.core.network import NO_EDGE, Network, edge_between, edges_between
from sopcc_planner.solvers.core.paths import Tree, nearest_way, shortest_tree, way_along
from sopcc_planner.solvers.core.walk import Walk, opening
from sopcc_planner.solvers.large.chains import contract
from sopcc_planner.solvers.large.euler import edges_of, flow_of
from sopcc_planner.solvers.plan import Situation

_ALIKE = 0.2
"""The map counts as two-way if its edges differ by less than this from their opposites, on average..."""

_NEARLY_ALL = 0.98
"""...and those that have one lead to this share of the reward."""

_MOST_GAPS, _MOST_TRIPS = 200, 4
_NOTABLE = 0.003  # of a route's reward


class Terrain:
    """Routes on it end at one of `goals`. Lengths are in `weight` (edges,) and `service` (vertices,)."""

    def __init__(
        self,
        network: Network,
        reverse: np.ndarray,
        weight: np.ndarray,
        service: np.ndarray,
        home: Tree,
        situation: Situation,
    ) -> None:
        self.network, self.situation, self._service = network, situation, service
        self._opening = opening(network, situation)
        self._lead_in = self._first_leg(home)
        self.here = int(network.target[self._lead_in[0]] if self._lead_in else self._opening.vertex[-1])
        driven = [edge for edge in (self._opening.edge[-1], *self._lead_in) if edge != NO_EDGE]
        paid = service[self._opening.vertex[-1]] * bool(self._opening.service[-1])
        self.budget = float(situation.budget - weight[driven].sum() - paid)
        """What a route may weigh: the budget less the leg that it has to begin with."""

        trip = shortest_tree(network, network.mean, self.here, False).distance + home.distance
        within = trip <= max(situation.budget, trip[self.here] * (1 + 1e-9))
        self._reward = situation.reward * within
        self._reward[self._opening.vertex[-1]] *= not self._opening.gain[-1]
        self.reward = float(self._reward.sum())
        """All that there is to collect."""
        self.bounty = 2 * self.reward if situation.duties else np.inf
        """What a duty is worth to the search, beyond its reward."""
        self._prize = self._reward.copy()
        self._prize[situation.duties] += self.bounty * (self._reward[situation.duties] > 0)

        self._weight = np.where(within[network.source] & within[network.target], weight, np.inf)
        two_way = self._keep_to_two_way_edges(reverse, network.goals[within[network.goals]])
        self._out = shortest_tree(network, self._weight, self.here, False)
        self.goals = sorted(
            (goal for goal in network.goals.tolist() if self._out.distance[goal] < np.inf),
            key=self._out.distance.__getitem__,
        )
        # The search takes a way into a chain for one that it can give up at little loss, so these end chains.
        rich = self._richest(self._reward, situation.hint)
        stops, pinned = np.column_stack((self._prize, service)), np.array([self.here, *self.goals, *rich])
        no_way = 10 * max(situation.budget, 1e-9)
        self.atlas = contract(network, self._weight, reverse, stops, pinned, no_way, two_way)
        self.start = int(self.atlas.junction[self.here])

    def straight_to(self, goal: int) -> np.ndarray:
        """The flow of the shortest way."""
        return self._flow(np.array(way_along(self.network, self._out, goal, inward=False), dtype=np.int64))

    def reward_along(self, route: Sequence[int]) -> float:
        passed = np.zeros(len(self._reward), dtype=bool)
        passed[list(route)] = True
        return float(self._reward[passed].sum())

    def with_rich_stops(self, route: Sequence[int], price: float) -> list[int]:
        """The route with trips to the few richest stops off it, where those may pay at this price."""
        route, reward = list(route), self._reward.copy()
        reward[route] = 0
        for stop in self._richest(reward, route):
            way = nearest_way(self.network, self._weight, stop, route)
            if way and reward[stop] > price * (self._weight[way].sum() + self._service[stop]):
                at = route.index(self.network.target[way[-1]])
                route[at:at] = [route[at], stop]
        return route

    def flow_along(self, route: Sequence[int]) -> np.ndarray | None:
        """The flow of a walk through these vertices, which goes round whatever has closed."""
        network, vertices = self.network, np.array([self.here, *route])
        vertices = vertices[self._out.distance[vertices] < np.inf]
        vertices = vertices if vertices[-1] in self.goals else np.append(vertices, self.goals[0])
        vertices = vertices[np.append(True, np.diff(vertices) != 0)]
        edges = edges_between(network, vertices[:-1], vertices[1:])
        is_gap = (edges == NO_EDGE) | np.isinf(self._weight[edges])
        if np.count_nonzero(is_gap) > _MOST_GAPS + len(self.situation.duties):
            return None
        ways = [edges[~is_gap]]
        for gap in np.flatnonzero(is_gap):
            if (way := nearest_way(network, self._weight, vertices[gap], [vertices[gap + 1]])) is None:
                return None
            ways.append(np.array(way, dtype=np.int64))
        return self._flow(np.concatenate(ways))

    def walk(self, flow: np.ndarray, depth: np.ndarray, limit: float, seed: int) -> Walk | None:
        """It serves what pays best, as far as `limit` allows. None if it misses a duty, or has no way."""
        network, begin = self.network, self._opening
        if (edges := edges_of(self.atlas, flow, depth, self.start, seed)) is None:
            return None
        room = limit - self._weight[edges].sum()
        edges = np.concatenate(
            (np.array([*self._lead_in, NO_EDGE][:1]), edges)
        )  # it may first serve on the spot
        vertex = np.where(edges == NO_EDGE, self.here, network.target[edges])
        stops, positions = np.unique(vertex, return_index=True)
        wanted = self._reward[stops] > 0
        stops, positions = stops[wanted], positions[wanted]
        if not np.isin([duty for duty in self.situation.duties if self._is_owed(duty)], stops).all():
            return None
        order = np.argsort(self._service[stops] / self._prize[stops], kind='stable')
        fits = (np.cumsum(self._service[stops[order]]) <= max(room, 0)) | (self._prize > self._reward)[
            stops[order]
        ]
        collects = np.zeros(len(edges), dtype=bool)
        collects[positions[order[fits]]] = True
        service, gain = network.service[vertex] * collects, self._reward[vertex] * collects
        legs = (edges != NO_EDGE) | (service > 0)
        return Walk(
            *(np.append(a, b[legs]) for a, b in zip(begin, (vertex, edges, service, gain), strict=True))
        )

    def _richest(self, reward: np.ndarray, route: Sequence[int]) -> list[int]:
        """The few stops whose reward is notable beside that of the route."""
        stops = np.flatnonzero(reward > (_NOTABLE * self.reward_along(route) if route else np.inf))
        return stops[np.argsort(-reward[stops], kind='stable')[:_MOST_TRIPS]].tolist()

    def _is_owed(self, duty: int) -> bool:
        return not (duty == self._opening.vertex[-1] and self._opening.service[-1])

    def _flow(self, edges: np.ndarray) -> np.ndarray:
        return flow_of(self.atlas, edges, len(self._weight))

    def _first_leg(self, home: Tree) -> list[int]:
        """No edge leads back to a robot that stands on one, so it is led onto the map first."""
        network, here, hint = self.network, int(self._opening.vertex[-1]), self.situation.hint
        if network.first_in[here] < network.first_in[here + 1] or home.edge[here] == NO_EDGE:
            return []
        if np.diff(network.first[here : here + 2]) > 1 and here < len(network.service) - 1:
            return []
        edge = edge_between(network, here, hint[0]) if hint else NO_EDGE
        usable = edge != NO_EDGE and network.mean[edge] + home.distance[network.target[edge]] < np.inf
        return [edge if usable else int(home.edge[here])]

    def _keep_to_two_way_edges(self, reverse: np.ndarray, goals: np.ndarray) -> bool:
        """Do without the one-way edges if that loses little, as a circuit without directions is easier."""
        weight, usable = self._weight, np.isfinite(self._weight)
        both = usable & usable[reverse] & (reverse != NO_EDGE)
        if np.abs(weight[both] - weight[reverse[both]]).sum() > _ALIKE * weight[both].sum():
            return False
        if (both != usable).any():
            weight = np.where(both, weight, np.inf)
            distance = shortest_tree(self.network, weight, self.here, False).distance
            loses = self._prize[2 * distance > max(self.budget, 0) + distance[goals].min(initial=np.inf)]
            if not (distance[goals] <= self.budget).any() or loses.sum() > (1 - _NEARLY_ALL) * self.reward:
                return False
            if np.count_nonzero(both) < _NEARLY_ALL * np.count_nonzero(usable):
                return False
        self._weight = weight
        return True
