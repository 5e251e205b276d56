"""Undocking and docking in a recording: on the spot, which it cannot show, and creeping, which it can."""

from dataclasses import replace

import numpy as np
import pytest
from pytest import approx

from sopcc_planner import Mission, Vertex
from sopcc_planner.evaluation.fitting import fit_costs
from sopcc_planner.evaluation.fitting.recorded import read_recording
from sopcc_planner.evaluation.fitting.ways import Drive
from sopcc_planner.formats.recordings.samples import Pose

A, B = Vertex('a', 10, 0, 1, service=15), Vertex('b', 0, 10, 1, service=15)
TOUR = [(19, 10), (15, 10), (28.3, 10j), (15, 10j), (19, 0.5j)]  # seconds, and the place reached
ON_THE_SPOT = [(100, 0), (1, 0.5), *TOUR, (1, 0), (90, 0)]
CREEPING = [(60, 0), (40, 0.5), *TOUR, (30, 0), (60, 0)]
WAITING = [(60, 0), (1, 0.25), (38, 0.25), (1, 0.5), *TOUR, (1, 0), (90, 0)]


def site(speed: float = 0.5, **costs: float) -> Mission:
    return Mission([Vertex('dock', 0, 0, **costs), A, B], 'dock', 'dock', budget=300, speed=speed)


def recorded(mission: Mission, moves: list[tuple[float, complex]]) -> list[Drive]:
    seconds, places = zip((0, 0), *moves * 2, strict=True)
    times = np.arange(0, sum(seconds), 0.5)
    noise = np.random.default_rng(0).normal(0, 0.02, (len(times), 2)) @ (1, 1j)
    track = np.interp(times, np.cumsum(seconds), places) + noise
    poses = [Pose(time, at.real, at.imag, 0.0) for time, at in zip(times, track, strict=True)]
    return read_recording(mission, 'track', poses, None, [])[0]


@pytest.mark.parametrize('speed', [0.25, 0.6])
def test_a_recording_keeps_stated_costs_and_the_edges_keep_their_driving(speed: float) -> None:
    mission = site(speed, leaving=40, arriving=30)
    fit = fit_costs(mission, recorded(mission, ON_THE_SPOT))
    dock = fit.mission.vertex('dock')
    assert dock.leaving >= 40 and dock.arriving >= 30
    assert fit.mission.law('dock', 'a').mean >= 58
    assert fit.mission.driving_law('dock', 'a').mean >= 18
    assert not any('standing' in warning for warning in fit.warnings)


def test_the_costs_of_a_stop_are_added_to_its_legs_and_taken_off_its_work() -> None:
    mission = replace(site(), vertices=[Vertex('dock', 0, 0), replace(A, task='scan', arriving=5), B])
    assert [drive.cost for drive in recorded(mission, ON_THE_SPOT)[:2]] == approx([25, 10], abs=1.5)


def test_a_dock_without_stated_costs_is_warned_about() -> None:
    warnings = fit_costs(site(), recorded(site(), ON_THE_SPOT)).warnings
    assert any('standing at the dock' in each and 'leaving and arriving' in each for each in warnings)


@pytest.mark.parametrize('stated', [{}, {'leaving': 40, 'arriving': 30}])
def test_creeping_is_driving_and_is_counted_once(stated: dict[str, float]) -> None:
    assert [drive.cost for drive in recorded(site(**stated), CREEPING)] == approx([59, 28, 49] * 2, abs=4)


def test_a_wait_beside_the_dock_is_no_creeping() -> None:
    assert [drive.cost for drive in recorded(site(), WAITING)] == approx([21, 28, 20] * 2, abs=3)
