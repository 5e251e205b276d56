"""Builds the solvers that a mission needs as its map changes, and keeps those that last."""

from __future__ import annotations

from functools import cached_property, partial

import numpy as np

from sopcc_planner.model.features import require_support
from sopcc_planner.model.mission import Mission
from sopcc_planner.options import Options
from sopcc_planner.planning.state import MissionState
from sopcc_planner.solvers import solver_class
from sopcc_planner.solvers.base import HomingSolver, Solver
from sopcc_planner.solvers.core.network import Network, build_network, with_closures, with_robot
from sopcc_planner.solvers.fallback.reach import docks_from, out_of_reach
from sopcc_planner.solvers.large.choice import solver_for_size
from sopcc_planner.solvers.rounds.solver import RoundsSolver
from sopcc_planner.solvers.routing.distances import MOST_SITES
from sopcc_planner.solvers.warmup import load_kernels_for


class Toolkit:
    """`original` is the solver for the mission as it was stated."""

    def __init__(self, mission: Mission, solver: str | type[Solver], options: Options) -> None:
        self.mission, self._options, self.loaded = mission, options, False
        self.solver_class = solver_class(solver) if isinstance(solver, str) else solver
        self._edited: tuple[Mission, Network] | None = None
        self._last: tuple[object, Solver, tuple[str, ...]] | None = None

    @cached_property
    def network(self) -> Network:
        name = self.solver_class.name or self.solver_class.__name__
        require_support(self.mission, name, self.solver_class.features())
        load_kernels_for(self.solver_class, self.mission)
        self.loaded = True
        return build_network(self.mission)

    @cached_property
    def original(self) -> Solver:
        return self._build(self.network, MissionState.initial(self.mission))

    def homing_for(self, state: MissionState) -> Solver:
        return HomingSolver(self._network_for(state), state.situation(), state.ledger.max_risk, self._options)

    def equip(self, state: MissionState, mending: bool = False) -> tuple[Solver, tuple[str, ...] | None]:
        """A solver for the map as it is, or for `mending` a route on it, and the stops out of its reach."""
        if state.homeward:
            return self.homing_for(state), None
        if state.mission.rounds == 1:
            return self._solver_for(state, mending=mending), None
        # A large map's solver aims for only some of the stops, and the others know only the first rewards.
        mission, changes = state.mission, (state.edits, state.closures, state.rewards, state.gave_up)
        lasts = len(mission.vertices) <= MOST_SITES and self.solver_class.resumes and not state.position
        relays = mission.rounds != 'forever'  # a patrol plans no round that only moves to another goal
        dock = state.vertex if len(mission.goals) > 1 and not relays else None
        key = changes, bool(state.rounds_left), dock, lasts or (state.round, state.spot)
        if not (last := self._last) or last[0] != key:
            solver = self._solver_for(state, anew=state.round > 1 and not lasts)
            if isinstance(solver, RoundsSolver):
                beyond = solver.out_of_reach
            else:
                stops = np.flatnonzero(state._replace(visited=(), served_at={}).situation().wanted())
                starts = docks_from(solver.homing, state.index_of(state.vertex), mission.budget * relays)
                beyond = out_of_reach(solver.homing, starts, mission.budget, stops)
            last = self._last = key, solver, tuple(mission.vertices[stop].id for stop in beyond)
        return last[1:]

    def _solver_for(self, state: MissionState, anew: bool = False, mending: bool = False) -> Solver:
        changed = any((anew, state.closures, state.rewards, state.position, state.edits, state.gave_up))
        chosen = partial(solver_for_size, self.solver_class, self.mission)
        if not changed and chosen(mending) is chosen(False):
            return self.original
        return self._build(self._network_for(state), state, mending)

    def _build(self, network: Network, state: MissionState, mending: bool = False) -> Solver:
        start, max_risk = state.situation(), state.ledger.max_risk
        chosen = solver_for_size(self.solver_class, self.mission, mending)
        if start.rounds:
            return RoundsSolver(network, start, max_risk, self._options, chosen)
        return chosen(network, start, max_risk, self._options)

    def _network_for(self, state: MissionState) -> Network:
        edges = [
            (state.index_of(source), state.index_of(target)) for source, target in state.closures if source
        ]
        vertices = [state.index_of(target) for source, target in state.closures if not source]
        network, edited = self.network, self._edited
        if state.edits:
            if not edited or edited[0] is not state.mission:
                edited = self._edited = state.mission, build_network(state.mission)
            network = edited[1]
        network = with_closures(network, edges, vertices)
        if not (spot := state.spot):
            return network
        ends = filter(None, (*spot.exits(state.closures), state.target))
        ways = {state.index_of(end): state.law_to(end) for end in ends}
        return with_robot(network, ways, self.mission.max_risk)
