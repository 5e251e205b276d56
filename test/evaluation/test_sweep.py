import os
import socket
from dataclasses import replace

import pytest

from sopcc_planner.errors import InfeasibleError, OptionError, SopccError
from sopcc_planner.evaluation import sweep as sweep_module
from sopcc_planner.evaluation import workers
from sopcc_planner.evaluation.results import Case, Refusal
from sopcc_planner.evaluation.sweep import simulate, sweep
from sopcc_planner.formats import load_mission

MISSION = load_mission('night_round')
FOLLOWING = Case(MISSION, options={'iterations': 20})
REPLANNING = Case(MISSION, options={'iterations': 2, 'time_limit': None})
HOPELESS = replace(FOLLOWING, mission=load_mission('unit_square', budget=0.01))
CASES = (FOLLOWING, HOPELESS, REPLANNING)


def figures(outcomes):
    return [
        o.reason if isinstance(o, Refusal) else (o.promised_risk, [(run.score, run.cost) for run in o.runs])
        for o in outcomes
    ]


@pytest.fixture(scope='module')
def expected():
    return figures(sweep(CASES, 12, seed=3, jobs=1))


def test_a_refused_case_keeps_its_place_and_gives_its_reason(expected):
    assert 'would do' in expected[1]
    assert len(set(expected[0][1])) == len(set(expected[2][1])) == 12
    with pytest.raises(InfeasibleError):
        simulate(HOPELESS, 1)


def test_another_seed_gives_other_missions(expected):
    assert figures([simulate(FOLLOWING, 12, seed=4, jobs=1)]) != expected[:1]


def test_two_processes_give_the_same_numbers(expected):
    assert figures(sweep(CASES, 12, seed=3, jobs=2)) == expected


def test_missions_begun_here_and_finished_by_workers_give_the_same_numbers(expected, monkeypatch):
    monkeypatch.setattr(sweep_module, 'TRIAL_SECONDS', 0)
    monkeypatch.setattr(sweep_module, 'WORTH_SENDING_SECONDS', 0)
    assert figures([simulate(REPLANNING, 12, seed=3)]) == expected[2:]


def test_a_worker_that_dies_is_one_error():
    with pytest.raises(SopccError, match='worker process died'), workers.open_workers(2) as pool:
        list(pool.map(os._exit, [(1,), (1,)]))


def test_a_dask_cluster_of_two_processes_gives_the_same_numbers(expected):
    distributed = pytest.importorskip('distributed', reason='Dask is not installed')
    with distributed.LocalCluster(
        n_workers=2,
        threads_per_worker=1,
        host='127.0.0.1',
        dashboard_address=None,
        scheduler_kwargs={'dashboard_address': '127.0.0.1:0', 'dashboard': False},
    ) as cluster:
        assert figures(sweep(CASES, 12, seed=3, scheduler=cluster.scheduler_address)) == expected
        with distributed.Client(cluster) as client:
            executed = client.run(lambda dask_worker: dask_worker.state.executed_count)
    assert len(executed) == 2
    assert min(executed.values()) > 0


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip('distributed', reason='Dask is not installed')
    monkeypatch.setattr(workers, 'CONNECT_SECONDS', 0.2)
    with socket.socket() as ours:  # Bound, so that the port is no one else's, but not listening.
        ours.bind(('127.0.0.1', 0))
        address = f'tcp://127.0.0.1:{ours.getsockname()[1]}'
        with pytest.raises(OptionError, match=f'cannot reach.*{address}'):
            sweep(CASES, 1, scheduler=address)


def test_solvers_meet_the_same_cost_on_the_same_edge():
    shorter = replace(FOLLOWING, solver='static', mission=replace(MISSION, budget=200))
    first, second = (
        {leg[:2]: leg for leg in reversed(simulate(case, 1, jobs=1, keep_legs=True).runs[0].legs)}
        for case in (FOLLOWING, shorter)
    )
    shared = [edge for edge in first.keys() & second.keys() if first[edge].served == second[edge].served]
    assert first.keys() != second.keys()
    assert shared
    assert all(first[edge] == second[edge] for edge in shared)
