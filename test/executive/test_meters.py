import math

import numpy as np
import pytest

from sopcc_planner.executive.meters import BatteryMeter, DistanceMeter, TimeMeter, battery_level
from sopcc_planner.executive.sensors import ArrivalJudge


def test_time_that_starts_at_zero_stands_or_jumps_back_costs_nothing():
    readings = [0, 0, 5000, 5002, 5002, 0, 10, 13]
    meter = TimeMeter(iter(readings).__next__)
    assert [meter.take() for _ in readings] == [0, 0, 0, 2, 0, 0, 0, 3]


def test_distance_follows_a_curve_and_skips_a_jump():
    meter = DistanceMeter(max_speed=2)
    for step, angle in enumerate(np.linspace(0, math.pi, 1000)):
        meter.update(5 * math.cos(angle) + (1 if step > 500 else 0), 5 * math.sin(angle), step / 50)
    assert meter.take() == pytest.approx(5 * math.pi, abs=0.15)
    assert meter.take() == 0


def test_jitter_at_rest_is_not_distance():
    meter = DistanceMeter(max_speed=2)
    for step, (x, y) in enumerate(np.random.default_rng(0).uniform(-0.015, 0.015, (1000, 2))):
        meter.update(x, y, step / 50)
    assert meter.take() == 0


def test_the_way_driven_during_a_restart_is_charged():
    meter = DistanceMeter(max_speed=2)
    meter.mark = [0.0, 0.0, 100.0]
    meter.update(3, 4, 110)
    assert meter.take() == 5


def test_a_charge_that_rises_is_neither_refunded_nor_charged_again():
    meter = BatteryMeter()
    meter.level = 80
    assert meter.budget(100, reserve=20) == 60
    costs = []
    for meter.level in (70, 75, 70, 71, 68):
        costs.append(meter.take())
    assert costs == [10, 0, 0, 0, 2]


@pytest.mark.parametrize(
    ('field', 'value', 'scale', 'level'),
    [
        ('percentage', 0.5, 1, 50),
        ('percentage', 0.5, 100, 0.5),
        ('percentage', 1.01, 1, 100),
        ('charge', 7, 1, 7),
    ],
)
def test_battery_levels(field, value, scale, level):
    assert battery_level(field, value, scale) == level


@pytest.mark.parametrize(('field', 'value'), [('percentage', 80), ('percentage', math.nan), ('charge', -1)])
def test_an_unusable_battery_reading_names_the_field(field, value):
    with pytest.raises(ValueError, match=f'^{field} is'):
        battery_level(field, value, 1)


def test_an_arrival_takes_an_unbroken_dwell_and_is_told_once(rig, corridor):
    status = rig(corridor).supervisor.status._replace(dwell=2)
    judge = ArrivalJudge(tolerance=0.5)
    xs = [9, 9.6, 9.6, 9, 10, 10, 10, 10]
    assert [now for now, x in enumerate(xs) if judge.arrived(status, (x, 0), now)] == [6]
