"""Simulating and fitting through the functions that the docs show."""

import math
from dataclasses import replace
from pathlib import Path

import numpy as np
from pytest import approx
from scipy import stats
from small_missions import FORK, ONE_LEG, SEARCH

from sopcc_planner import (
    Deterministic,
    load_mission,
)
from sopcc_planner.evaluation.fitting import Drive, fit_costs, read_logs
from sopcc_planner.evaluation.results import Case, Refusal, Result
from sopcc_planner.evaluation.sweep import simulate, sweep

DATA = Path(__file__).parents[1] / 'released' / 'data'


def write(path, text):
    path.write_text(text, encoding='utf-8')
    return path


def test_a_simulation_measures_the_risk_and_the_cost():
    result = simulate(Case(replace(ONE_LEG, budget=15, max_risk=0.2), options=SEARCH), 400, 1, jobs=1)
    risk, failures = math.exp(-2), sum(not run.succeeded for run in result.runs)
    assert (len(result.runs), result.seed, result.case.mission.budget) == (400, 1, 15)
    assert (result.promised_risk, result.expected_reward) == approx((risk, 3 * (1 - risk)), rel=0.05)
    assert result.failure_rate.value == failures / 400 == approx(risk, abs=0.06)
    exact = stats.binomtest(failures, 400).proportion_ci()
    assert (result.failure_rate.low, result.failure_rate.high) == approx(tuple(exact))
    assert result.score.low < result.score.value == approx(3 * (1 - failures / 400))
    assert (result.successful_mean.value, result.cost.value) == (3, approx(10, abs=1))


def test_a_case_drives_with_its_drift_or_with_another_missions_costs():
    slow = Case(FORK, options={'adapt': True, 'iterations': 30}, drift=1.125)
    result = simulate(case=slow, missions=2, seed=1, jobs=1, scheduler=None, keep_legs=True, progress=False)
    assert (result.cost.value, result.score.value) == (45, 4)
    assert [(leg.source, leg.target, leg.cost) for leg in result.runs[0].legs] == [
        ('dock', 'b', 22.5),
        ('b', 'end', 22.5),
    ]
    assert result.decision_seconds.value > 0
    truth = replace(ONE_LEG, cost=Deterministic(), speed=0.25)
    result = simulate(Case(ONE_LEG, options=SEARCH, truth=truth), missions=2, jobs=1)
    assert (result.cost.value, result.failure_rate.value, result.score.value) == (40, 1, 0)


def test_a_sweep_gives_a_result_or_a_refusal_for_each_case():
    cases = [Case(replace(FORK, budget=budget), 'static', SEARCH) for budget in (50, 30, 10)]
    rich, poor, refused = sweep(cases, 3, 1, jobs=1)
    assert [type(outcome) for outcome in (rich, poor, refused)] == [Result, Result, Refusal]
    assert (rich.score.value, poor.score.value, rich.gain_over(poor).value) == (4, 1, 3)
    assert (rich.case, refused.case) == (cases[0], cases[2])
    assert 'budget' in refused.reason
    (again,) = sweep(cases=cases[:1], missions=3, seed=1, jobs=1, scheduler=None, progress=False)
    assert again.score == rich.score


def test_logs_give_drives_without_service_and_notes_on_the_rest(tmp_path):
    mission = load_mission(DATA / 'missions' / 'yard.yaml')
    table = write(tmp_path / 'legs.csv', 'from,to,cost,served\nhall,pump,17,true\npump,gate,9,false\n')
    paths = [DATA / 'journals' / 'canceled.jsonl', table]
    drives, notes = read_logs(mission, paths)
    undated = [drive._replace(day=None) for drive in drives]
    assert undated == [
        Drive('dock', 'hall', 11, 0),
        Drive('hall', 'pump', 12, 1),
        Drive('pump', 'gate', 9, 1),
    ]
    assert ['canceled.jsonl' in note for note in notes] == [True]
    assert read_logs(mission=mission, paths=paths, encoding=None, decimal='point') == (drives, notes)


def test_a_fit_finds_the_costs_that_were_logged():
    costs = np.random.default_rng(0).gamma(25, 15 / 25, 600)  # a mean of 15 and a cv of 0.2
    drives = [Drive('dock', 'end', float(cost), number) for number, cost in enumerate(costs)]
    fitted = fit_costs(ONE_LEG, drives).mission
    law = fitted.law('dock', 'end')
    assert (law.mean, math.sqrt(law.variance)) == (approx(15, rel=0.05), approx(3, rel=0.15))
    assert (fitted.vertices, fitted.budget) == (ONE_LEG.vertices, 25)
    assert fit_costs(mission=ONE_LEG, drives=drives).mission == fitted
