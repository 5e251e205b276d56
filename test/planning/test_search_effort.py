"""With a time limit of 0, each event gets the iterations that the docs give it."""

import pytest

from sopcc_planner import Deterministic, Mission, Planner, Vertex
from sopcc_planner.planning.search_effort import EFFORT, SearchReason
from sopcc_planner.solvers.certified import CertifiedSolver


@pytest.mark.parametrize(
    ('event', 'iterations'),
    [
        (lambda planner, stop: None, []),
        (lambda planner, stop: planner.set_reward(stop, 9), [300]),
        (lambda planner, stop: planner.add_stop(Vertex('d', 5, 5, 1)), [300]),
        (lambda planner, stop: planner.arrive(stop, 1), [10]),
    ],
    ids=['an ordinary leg', 'a new reward', 'a new stop', 'an unplanned arrival'],
)
def test_an_event_sets_the_effort_of_the_next_search(event, iterations, monkeypatch):
    places = Vertex('dock', 0, 0), Vertex('a', 10, 0, 1), Vertex('b', 10, 10, 2), Vertex('c', 0, 10, 4)
    mission = Mission(places, 'dock', 'dock', 200, cost=Deterministic())
    planner, seen = Planner(mission, initial_time_limit=None, time_limit=0, iterations=400, adapt=False), []
    planner.arrive(planner.decide().vertex, 10)
    uncollected = next(id for id in 'ac' if id not in planner.visited)
    monkeypatch.setattr(CertifiedSolver, 'search', lambda *arguments: seen.append(arguments[-1].iterations))
    event(planner, uncollected)
    planner.decide()
    assert seen == iterations


@pytest.mark.parametrize(('vertices', 'iterations'), [(10, 30), (150, 300), (20_000, 300)])
def test_a_new_round_gets_less_effort_only_on_a_small_map(vertices, iterations):
    assert EFFORT[SearchReason.NEW_ROUND].iterations_without_time(vertices) == iterations
