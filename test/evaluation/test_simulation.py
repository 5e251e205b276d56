import numpy as np
import pytest
from scipy import stats

from sopcc_planner.errors import OptionError
from sopcc_planner.evaluation.results import Case
from sopcc_planner.evaluation.simulation import Leg, World
from sopcc_planner.evaluation.sweep import simulate
from sopcc_planner.evaluation.usage import edge_shares, visit_chances
from sopcc_planner.model.costs import Deterministic, Gamma
from sopcc_planner.model.mission import Edge, Mission, Vertex
from sopcc_planner.planner import Planner

QUICK = {'iterations': 20}


def line(budget, cost, service=0.0):
    """Two legs with a mean of 10 each, and no choice of route."""
    vertices = (
        Vertex('a', 0, 0),
        Vertex('b', 10, 0, reward=3, service=service),
        Vertex('c', 20, 0, reward=1),
    )
    edges = (Edge('a', 'b', one_way=True), Edge('b', 'c', one_way=True))
    return Mission(vertices, 'a', 'c', budget, max_risk=0.3, edges=edges, cost=cost)


def test_draws_follow_the_law_and_are_independent_across_edges_repeats_and_seeds():
    world, other = (World(line(25, Gamma(0.5)), seed) for seed in (0, 1))
    draws = np.array(
        [
            [
                world.cost(n, 'a', 'b'),
                world.cost(n, 'b', 'c'),
                world.cost(n, 'a', 'b', 1),
                other.cost(n, 'a', 'b'),
            ]
            for n in range(2000)
        ]
    )
    assert stats.kstest(draws.ravel(), stats.gamma(4, scale=2.5).cdf).pvalue > 0.01
    assert np.corrcoef(draws.T) == pytest.approx(np.eye(4), abs=0.08)


@pytest.mark.parametrize('drift', [1, 1.25])
def test_the_figures_match_a_sum_of_gammas(drift):
    result = simulate(Case(line(25, Gamma(0.5)), options=QUICK | {'adapt': False}, drift=drift), 2000, jobs=1)
    risk = stats.gamma(8, scale=2.5 * drift).sf(25)
    assert result.failure_rate.low < risk < result.failure_rate.high
    assert result.score.low < 4 * (1 - risk) < result.score.high
    assert result.successful_mean.value == 4
    assert result.promised_risk == pytest.approx(stats.gamma(8, scale=2.5).sf(25), abs=0.005)


def test_service_is_charged_on_top_and_does_not_drift():
    result = simulate(Case(line(40, Deterministic(), 5), options=QUICK, drift=1.5), 1, jobs=1, keep_legs=True)
    assert result.runs[0].legs == (Leg('a', 'b', 20, True), Leg('b', 'c', 15, True))
    assert result.runs[0].cost == 35


def test_a_stop_passed_without_its_service_is_not_visited():
    mission = line(22, Deterministic(), service=5)
    runs = simulate(Case(mission, options=QUICK), 2, jobs=1, keep_legs=True).runs
    assert visit_chances(mission, runs) == {'a': 1, 'b': 0, 'c': 1}
    assert edge_shares(runs) == {('a', 'b'): 1, ('b', 'c'): 1}


def test_a_mission_that_is_over_at_once_has_no_decisions():
    result = simulate(Case(Mission((Vertex('a', 0, 0, reward=2),), 'a', 'a', 1), options=QUICK), 3, jobs=1)
    assert (result.score.value, result.failure_rate.value) == (2, 0)
    assert np.isnan([result.decision_seconds.value, result.decision_seconds_p99]).all()


@pytest.mark.parametrize('drift', [0, -1, float('nan')])
def test_a_drift_that_is_not_positive_is_refused(drift):
    with pytest.raises(OptionError, match='drift'):
        World(line(25, Gamma(0.5)), drift=drift)


@pytest.mark.parametrize(('drift', 'first'), [(1, ('a', 'b', 14, True)), (3, ('a', 'b', 15, False))])
def test_an_early_robot_waits_and_a_late_one_goes_on(drift, first):
    places = Vertex('a', 0, 0), Vertex('b', 5, 0, 1, service=2, window=(12, 14))
    mission = Mission(places, 'a', 'a', 50, cost=Deterministic())
    run = World(mission, drift=drift).drive(Planner(mission, initial_time_limit=None, iterations=5), 0)
    assert (run.legs[0], run.arrivals, run.succeeded) == (first, {'b': 5 * drift}, True)


def test_a_missed_required_stop_is_told_from_a_stranded_robot_and_not_logged(caplog):
    places = Vertex('dock', 0, 0), Vertex('ward', 10, 0, required=True, window=(0, 12))
    mission = Mission(places, 'dock', 'dock', 100, cost=Deterministic(), pace=0)
    late, stranded = (simulate(Case(mission, options=QUICK, drift=drift), 3, jobs=1) for drift in (2, 6))
    assert (late.failure_rate.value, late.stranding_rate.value) == (1, 0)
    assert (stranded.stranding_rate.value, caplog.text) == (1, '')
