"""The fit of service costs, on logs drawn from known laws."""

import itertools
from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner import (
    Edge,
    Empirical,
    Gamma,
    InfeasibleError,
    Lognormal,
    Mission,
    MissionError,
    Planner,
    Vertex,
)
from sopcc_planner.evaluation.fitting import Drive, fit_costs
from sopcc_planner.formats import load_mission, save_mission


def aisle(**stop):
    """Eight stops, 10 apart. The logs drive out to the seventh, serving each, and straight back."""
    stops = [Vertex(str(n), 10 * n, 0, 1, **{'service': 20, 'task': 'photo'} | stop) for n in range(1, 9)]
    places = Vertex('0', 0, 0), *stops
    edges = [Edge(a.id, b.id) for a, b in itertools.pairwise(places)]
    return Mission(places, '0', '0', 300, 0.05, edges, Lognormal(0.2))


def log(work, told, missions=40, seed=0):
    """`work(rng, stop)` gives each service's cost. A leg costs 10, with a cv of 0.15."""
    rng, drives = np.random.default_rng(seed), []
    for number in range(missions):
        for stop in range(1, 8):
            a, b, drive, served = str(stop - 1), str(stop), rng.gamma(1 / 0.0225, 0.225), work(rng, stop)
            apart = Drive(a, b, drive, number), Drive(b, b, served, number, serves=True)
            drives += apart if told else [Drive(a, b, drive + served, number, serves=True)]
        drives += [Drive(str(n), str(n - 1), rng.gamma(1 / 0.0225, 0.225), number) for n in range(7, 0, -1)]
    return drives


def scattered(rng, stop):
    return rng.gamma(4, 7.5)  # a mean of 30, and a cv of 0.5


def ordinary_cv(law):
    return law.shape.core.variance**0.5


@pytest.mark.parametrize('told', [True, False])
def test_the_work_is_recovered_and_its_scatter_stays_off_the_edges(told, tmp_path):
    fit = fit_costs(aisle(), log(scattered, told))
    save_mission(fit.mission, tmp_path / 'fitted.yaml')
    fitted = load_mission(tmp_path / 'fitted.yaml')
    for id in '148':  # the last was never served, but shares its task
        assert fitted.vertex(id).service == pytest.approx(30, rel=0.15)
        assert ordinary_cv(fitted.service_law(id)) == pytest.approx(0.5, rel=0.2)
    assert fitted.law('3', '4').mean == pytest.approx(10, rel=0.05)
    assert ordinary_cv(fitted.law('3', '4')) == pytest.approx(0.15, abs=0.025)
    assert (fit.services.seen, fit.warnings) == (dict.fromkeys('1234567', 40), [])


@pytest.mark.parametrize('told', [True, False])
@pytest.mark.parametrize(('stated', 'real'), [(20, 20), (20, 35), (0, 12)])
def test_a_constant_service_stays_constant_at_what_it_really_costs(told, stated, real):
    fitted = fit_costs(aisle(service=stated), log(lambda rng, stop: real, told, 10)).mission
    for stop in fitted.vertices[1:]:
        assert stop.service_cost is None
        assert stop.service == pytest.approx(real, abs=0 if told or stated == real else 1.5)


def test_it_does_so_beside_others_of_its_task_that_vary():
    fitted = fit_costs(aisle(), log(lambda rng, stop: 20 if stop == 3 else scattered(rng, stop), True, 10))
    assert set(fitted.mission.random_services) == set('1245678')


def test_a_stop_that_takes_longer_than_others_of_its_task_keeps_that():
    fitted = fit_costs(aisle(), log(lambda rng, stop: scattered(rng, stop) * (1 + 2 * (stop == 3)), True))
    assert [fitted.mission.vertex(id).service for id in '23'] == pytest.approx([30, 90], rel=0.2)


def test_a_stop_of_another_task_borrows_nothing():
    mission = aisle()
    mission = replace(mission, vertices=(*mission.vertices[:8], replace(mission.vertices[8], task='weigh')))
    assert fit_costs(mission, log(scattered, True, 5)).mission.vertex('8') == mission.vertex('8')


@pytest.mark.parametrize('stated', [Gamma(0.1), Empirical([18, 22])])
def test_a_few_quick_services_leave_a_wide_law_near_the_stated_one(stated):
    plain = [drive for drive in log(scattered, True, 5) if not drive.serves]
    few, many = (
        fit_costs(aisle(service_cost=stated), plain + [Drive('1', '1', cost, serves=True) for cost in costs])
        for costs in ([9, 11], [9, 11] * 50)
    )
    assert 12 < few.mission.vertex('1').service < 20 and ordinary_cv(few.mission.service_law('1')) > 0.14
    assert many.mission.vertex('1').service == pytest.approx(10, rel=0.06)
    assert ordinary_cv(many.mission.service_law('1')) < 0.14


def test_work_that_is_stated_as_mostly_free_can_be_fitted():
    fitted = fit_costs(aisle(service_cost=Empirical([0, 0, 60])), log(scattered, True)).mission
    assert fitted.vertex('8').service == pytest.approx(30, rel=0.2)


def test_rare_timeouts_keep_their_chance():
    fit = fit_costs(aisle(), log(lambda rng, stop: 200 if rng.random() < 0.05 else rng.gamma(25, 0.8), True))
    law = fit.mission.service_law('4')
    assert law.quantile(0.85) < 30 and law.quantile(0.98) > 120


def test_work_that_cannot_be_told_from_the_driving_is_left_as_stated_with_a_warning():
    fit = fit_costs(aisle(), [drive for drive in log(scattered, False, 5) if drive.serves])
    assert (
        fit.mission.vertices == aisle().vertices and 'the work in 35 legs cannot be told' in fit.warnings[-1]
    )


@pytest.mark.parametrize('ends', [('1', '0'), ('9', '9'), ('1', '3')])
def test_work_where_there_is_none_is_refused(ends):
    with pytest.raises(MissionError, match='found work in a leg from'):
        fit_costs(aisle(), [*log(scattered, True, 1), Drive(*ends, 5, serves=True)])


def real_risk(mission):
    """Of serving the first seven stops with the least budget that keeps the bound of 5% by this model."""
    vertices = [replace(vertex, required=0 < n < 8) for n, vertex in enumerate(mission.vertices)]
    with pytest.raises(InfeasibleError) as refusal:
        Planner(replace(mission, vertices=vertices, budget=0), 'static')
    rng = np.random.default_rng(0)
    totals = rng.gamma(14 / 0.0225, 0.225, 100_000) + rng.gamma(7 * 4, 7.5, 100_000)
    return np.mean(totals > refusal.value.budget_needed)


@pytest.mark.parametrize('told', [True, False])
def test_the_fitted_missions_real_risk_is_near_its_bound(told):
    risks = [real_risk(fit_costs(aisle(), log(scattered, told, 100, seed)).mission) for seed in range(3)]
    assert 0.02 < np.mean(risks) < 0.05 < 0.5 < real_risk(aisle())
