"""Random service costs, against closed forms, every outcome of small missions, and simulation."""

import copy
import itertools
import math
import random
from dataclasses import replace

import numpy as np
import pytest
from scipy import integrate, stats

from sopcc_planner import (
    Additive,
    Deterministic,
    Edge,
    Empirical,
    Gamma,
    InfeasibleError,
    Lognormal,
    Mission,
    OptionError,
    Planner,
    ShiftedExponential,
    Vertex,
)
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.planning.events import Arrived
from sopcc_planner.planning.replanner import Replanner

SEARCH = {'initial_time_limit': None, 'time_limit': 0, 'iterations': 100, 'adapt': False}


class AtEachDoor(Planner):
    """Serves a stop with a window in a leg of its own, as the node does."""

    def __init__(self, *arguments, **options):
        super().__init__(*arguments, **options)
        own = self._replanner
        self._replanner = Replanner(own.state, own.searcher, own.options, waits_apart=True)


def yard(seed, keys, max_risk=0.1, scale=1.0):
    """Four stops, of which three have a service that is long one time in four."""
    rng = random.Random(seed)
    places = [Vertex(id, rng.uniform(0, 6), rng.uniform(0, 6)) for id in ('dock', 'spare')]
    for number in range(4):
        stop = Vertex(f's{number}', rng.uniform(0, 6), rng.uniform(0, 6), rng.randint(1, 9), service=scale)
        if number != 2:
            samples = [number % 2] * 3 + [rng.randint(3, 7)]
            stop = replace(stop, service_cost=Empirical([scale * each for each in samples]))
        if 'window' in keys and number:
            opens = rng.randint(0, 12)
            stop = replace(stop, window=(scale * opens, scale * (opens + rng.randint(2, 6))))
        places.append(replace(stop, required='required' in keys and not number))
    if 'after' in keys:
        places[4] = replace(places[4], after=('s1',))
    edges = []
    for a, b in itertools.combinations(places, 2):
        usual = math.ceil(math.dist((a.x, a.y), (b.x, b.y)))
        samples = [usual] * 3 + [usual + rng.randint(1, 3) * ('certain' not in keys)]
        edges.append(Edge(a.id, b.id, cost=Empirical([scale * each for each in samples])))
    goal = ('dock', 's3') if 'goals' in keys else 'dock'
    return Mission(places, 'dock', goal, 23 * scale, max_risk, edges)


def outcomes_of_leg(mission, at, spent, decision):
    """Each (cost, served), with its chance."""
    stop = mission.vertex(decision.vertex)
    opens, closes = stop.window or (0, math.inf)
    drives = [0] if stop.id == at else mission.law(at, stop.id).model.samples
    works = stop.service_cost.samples if stop.service_cost else [stop.service]
    ends = [
        (max(drive, opens - spent) + work, True)
        if decision.serve and spent + drive <= closes
        else (drive, False)
        for drive, work in itertools.product(drives, works)
    ]
    return {end: ends.count(end) / len(ends) for end in ends}


def every_outcome(planner, spent=0, served=frozenset(), keeps_plan=True):
    """The chance of failure, and the score. While the plan stands, each decision must promise that chance."""
    mission = planner.mission
    if planner.done:
        won = spent <= mission.budget and planner.vertex in mission.goals and served >= {*mission.required}
        assert planner.succeeded == won
        return np.array([not won, won * sum(mission.vertex(id).reward for id in served)], dtype=float)
    decision, total = planner.decide(), 0
    for (cost, done), chance in outcomes_of_leg(mission, planner.vertex, spent, decision).items():
        branch = copy.copy(planner)
        branch.arrive(decision.vertex, cost, done)
        assert not branch.off_model
        now = served | {decision.vertex} if done else served
        total += chance * every_outcome(branch, spent + cost, now, keeps_plan)
    assert not keeps_plan or decision.risk == pytest.approx(total[0], abs=1e-6)
    return total


@pytest.mark.parametrize('keys', ['', 'certain', 'required', 'certain window', 'required window after goals'])
@pytest.mark.parametrize(('solver', 'few'), [('certified', 8), ('certified', 0), ('static', 0)])
def test_each_decision_promises_the_true_risk(solver, few, keys, monkeypatch):
    monkeypatch.setattr('sopcc_planner.solvers.certified.solver._FEW_STOPS', few)
    for seed, kind in enumerate((Planner, AtEachDoor)):
        planner = kind(yard(seed, keys), solver, **SEARCH)
        promise = planner.outlook(0)[1]
        risk, score = every_outcome(planner)
        assert risk <= 0.1 and score == pytest.approx(promise, abs=1e-4) and score > 0


def test_replanning_keeps_the_bound():
    for seed, kind in enumerate((Planner, AtEachDoor)):
        options = SEARCH | {'time_limit': None, 'iterations': 10}
        risk, score = every_outcome(kind(yard(seed, 'certain required window'), **options), keeps_plan=False)
        assert risk <= 0.1 and score > 0


@pytest.mark.parametrize('keys', ['certain', 'window'])
def test_a_bound_of_zero_is_kept_with_costs_that_fit_no_grid(keys):
    risk, score = every_outcome(Planner(yard(3, keys, 0, math.sqrt(2)), **SEARCH), keeps_plan=False)
    assert risk == 0 < score


def corridor(services, budget, cost=None, max_risk=0.3, **rules):
    """One-way legs of 10, and a service with a mean of 8 between each two."""
    stops = [
        Vertex(f's{n}', 10 * n, 0, 1, service=8, service_cost=law, **rules)
        for n, law in enumerate(services, 1)
    ]
    places = Vertex('dock', 0, 0), *stops, Vertex('end', 10 * len(stops) + 10, 0)
    edges = [Edge(a.id, b.id, one_way=True) for a, b in itertools.pairwise(places)]
    return Mission(places, 'dock', 'end', budget, max_risk, edges, cost or Deterministic())


@pytest.fixture
def pressing_on(monkeypatch):
    """The robot gives no required stop up, so that it fails exactly if the costs add up to too much."""
    monkeypatch.setattr('sopcc_planner.solvers.policy.stranding.stranding_limit', lambda _: math.inf)


@pytest.mark.usefixtures('pressing_on')
@pytest.mark.parametrize('solver', ['certified', 'static'])
@pytest.mark.parametrize(('stops', 'risk'), [(1, 0.05), (4, 0.2), (4, 1e-4), (40, 0.01)])
@pytest.mark.parametrize('law', [Gamma(0.5), ShiftedExponential(0.75)])
def test_the_risk_of_services_between_certain_legs_is_that_of_their_sum(solver, stops, risk, law):
    total = stats.gamma(4 * stops, scale=2) if isinstance(law, Gamma) else stats.gamma(stops, 6 * stops, 2)
    mission = corridor([law] * stops, 10 * stops + 10 + total.isf(risk), max_risk=1.2 * risk, required=True)
    decision = Planner(mission, solver, **SEARCH | {'iterations': 5}).decide()
    assert 0.999 * risk <= decision.risk <= 1.05 * risk
    assert decision.route == tuple(mission.index)[1:]


@pytest.mark.usefixtures('pressing_on')
def test_an_additive_service_adds_to_additive_legs():
    budget = stats.gamma((40 + 24) / 2, scale=2).isf(0.02)
    mission = corridor([Additive(2)] * 3, budget, Additive(2), required=True)
    assert 0.999 * 0.02 <= Planner(mission, **SEARCH).decide().risk <= 1.05 * 0.02


LEG, WORK, LEG_AND_WORK = (stats.gamma(mean / 2, scale=2) for mean in (10, 8, 18))


@pytest.mark.parametrize('kind', [Planner, AtEachDoor])
def test_the_random_part_comes_after_the_wait(kind):
    planner = kind(corridor([Gamma(0.5)], 42, Additive(2), required=True, window=(13.3, 19.1)), **SEARCH)
    on_time = integrate.quad(lambda first: LEG.pdf(first) * LEG_AND_WORK.cdf(42 - first), 13.3, 19.1)[0]
    risk = 1 - on_time - LEG.cdf(13.3) * LEG_AND_WORK.cdf(42 - 13.3)
    assert 0.999 * risk <= planner.decide().risk <= 1.03 * risk
    if kind is AtEachDoor:
        planner.arrive('s1', 5)
        assert planner.decide().risk == pytest.approx(LEG_AND_WORK.sf(42 - 13.3), rel=0.03)


@pytest.mark.parametrize('spent', [5, 20, 28])
def test_the_risk_of_a_leg_that_runs_late_allows_for_its_service(spent):
    planner = Planner(corridor([Gamma(0.5)], 42, Additive(2), required=True), **SEARCH)
    planner.decide()
    failing = integrate.quad(lambda first: LEG_AND_WORK.pdf(first) * LEG.sf(42 - first), spent, 150)[0]
    assert planner.outlook(spent)[0] == pytest.approx(failing / LEG_AND_WORK.sf(spent), rel=0.1)


def test_the_budget_that_would_do_allows_for_the_service():
    with pytest.raises(InfeasibleError) as refusal:
        Planner(corridor([Gamma(0.5)], 29, max_risk=0.01, required=True))
    assert refusal.value.budget_needed == pytest.approx(20 + WORK.isf(0.01), abs=0.2)


def test_a_bound_of_zero_serves_only_where_the_service_has_a_limit():
    planner = Planner(corridor([Gamma(0.1), Empirical([1, 9]), Lognormal(0.1)], 99, max_risk=0), **SEARCH)
    assert planner.outlook(0) == (0, 1)


def test_closing_the_stop_that_the_robot_is_at_leaves_its_plan_alone():
    planner = AtEachDoor(corridor([Gamma(0.5)], 60, window=(0, 50)), **SEARCH)
    planner.arrive(planner.decide().vertex, 10)
    planner.restore(replace(planner.progress, remaining_budget=49))
    planner.decide()
    planner.close_vertex('s1')
    assert not planner.off_model


@pytest.mark.parametrize('cost', [Deterministic(), Lognormal(0.2)])
def test_simulated_missions_fail_and_score_as_promised(cost):
    rng = np.random.default_rng(0)
    stops = [
        Vertex(f's{n}', *rng.uniform(0, 10, 2), n % 5 + 1, service=3, service_cost=Lognormal(0.3 + n % 3 / 3))
        for n in range(12)
    ]
    mission = Mission((Vertex('dock', 0, 0), *stops), 'dock', 'dock', 50, 0.1, cost=cost)
    planner, world = Planner(mission, **SEARCH), World(mission)
    risk, promise = planner.outlook(0)
    runs = [world.drive(planner, number) for number in range(800)]
    assert stats.binomtest(sum(not run.succeeded for run in runs), len(runs), risk).pvalue > 0.01
    scores = [run.score for run in runs]
    assert np.mean(scores) == pytest.approx(promise, abs=3 * stats.sem(scores))


def test_the_world_draws_a_service_by_its_law_and_the_same_for_every_solver():
    mission = corridor([Gamma(0.5)] * 2, 99, required=True)
    draws = np.array([[World(mission).service(number, id) for id in ('s1', 's2')] for number in range(300)])
    assert stats.kstest(draws.ravel(), WORK.cdf).pvalue > 0.01 and abs(np.corrcoef(draws.T)[0, 1]) < 0.15
    for solver in ('certified', 'static'):
        legs = World(mission).drive(Planner(mission, solver, **SEARCH), 7).legs
        assert [leg.cost for leg in legs] == pytest.approx([*(10 + draws[7]), 10])


@pytest.mark.parametrize(('cost', 'off_model'), [(10 + WORK.isf(1e-3), False), (10 + WORK.isf(1e-6), True)])
def test_a_long_service_is_no_slow_robot_and_inside_the_model_unless_it_is_too_rare(cost, off_model):
    planner = Planner(corridor([Gamma(0.5)], 200, max_risk=0.05, window=(0, 12)), **SEARCH)
    planner.arrive(planner.decide().vertex, cost, served=off_model or None)
    assert (planner.slowdown, bool(planner.off_model), planner.collected_reward) == (1, off_model, 1)


@pytest.mark.parametrize('work', [16, 12])
def test_a_robot_that_tells_its_work_is_judged_by_the_rest(work):
    planner = Planner(corridor([Gamma(0.5)], 200, Gamma(0.2)), **SEARCH)
    planner.decide()
    planner._replanner.apply(Arrived(1, 'dock', 's1', 30, True, work=work))
    driver = Planner(corridor([], 200, Gamma(0.2)), **SEARCH)
    driver.arrive(driver.decide().vertex, 30 - work)
    assert planner.slowdown == driver.slowdown > 1


def test_the_work_of_a_failed_task_is_no_slow_drive():
    planner = Planner(corridor([None], 200, Gamma(0.2), task='photo'), **SEARCH)
    planner.arrive(planner.decide().vertex, 18, served=False)
    assert planner.slowdown == 1


def test_samples_set_the_mean_of_a_service():
    for stated in (0, 7):
        assert Vertex('a', 0, 0, service=stated, service_cost=Empirical([1, 2, 6])).service == 3


@pytest.mark.parametrize('solver', ['paper', 'cmdp', 'exact'])
def test_a_solver_that_cannot_honour_a_random_service_refuses_the_mission(solver):
    with pytest.raises(OptionError, match=f'the {solver} solver cannot honour a random service_cost'):
        Planner(corridor([Gamma(0.5)], 60), solver)
