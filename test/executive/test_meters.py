import contextlib
import math
from dataclasses import replace

import numpy as np
import pytest

from sopcc_planner.executive.battery import BatteryFilter, battery_level
from sopcc_planner.executive.meters import BatteryMeter, DistanceMeter, StampMeter, TimeMeter
from sopcc_planner.executive.sensors import ArrivalJudge
from sopcc_planner.executive.view import Snapshot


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
    snapshot = Snapshot(replace(rig(corridor).shown, dwell=2), corridor)
    judge = ArrivalJudge(tolerance=0.5)
    xs = [9, 9.6, 9.6, 9, 10, 10, 10, 10]
    assert [now for now, x in enumerate(xs) if judge.arrived(snapshot, (x, 0), now)] == [6]


def stamped(stamps, period=0.1):
    """The seconds that are charged for odometry with these stamps, and the complaints."""
    now = [5000.0]
    meter, complaints = StampMeter(lambda: now[0]), []
    for stamp in stamps:
        now[0] += period
        complaints.append(meter.update(stamp))
    return meter.take(), [complaint for complaint in complaints if complaint]


@pytest.mark.parametrize('odd', [0.0, 7.0, 5000.0, 2e9])
@pytest.mark.parametrize('where', [range(10, 11), range(10, 20), range(10, 31), range(1, 31, 2)])
def test_stamps_that_are_0_or_from_another_clock_cost_what_the_nodes_clock_says(odd, where):
    stamps = [(odd and odd + index / 10) if index in where else 1400 + index / 10 for index in range(31)]
    seconds, complaints = stamped(stamps)
    assert seconds == pytest.approx(3) and complaints


@pytest.mark.parametrize('rate', [0.3, 1, 15, 300])
def test_a_simulators_stamps_are_believed_at_any_rate(rate):
    seconds, complaints = stamped([100 + rate * index / 10 for index in range(101)])
    assert seconds == pytest.approx(10 * rate, rel=0.011) and len(complaints) <= 1


def test_the_stamps_that_passed_during_a_restart_are_charged():
    meter = StampMeter(lambda: 9.0)
    meter.mark = 100.0
    meter.update(130.0)
    assert (meter.take(), meter.mark) == (30, 130)


@pytest.mark.parametrize('speed', [3.1, 5, 40])
def test_a_robot_that_is_faster_than_max_speed_is_charged_all_its_way(speed):
    meter, xs = DistanceMeter(max_speed=3), [0, 0, *range(1, 51), 50, *range(49, -1, -1)]
    for step, x in enumerate(xs):
        meter.update(x * speed / 10, 0, step / 10)
    assert meter.take() == pytest.approx(10 * speed)


def test_one_false_position_is_no_way_there_and_back():
    meter = DistanceMeter(max_speed=3)
    for step, x in enumerate([0, 0, 20, 0, 0]):
        meter.update(x, 0, step / 10)
    assert meter.take() == 0


def test_distance_goes_by_the_other_clock_while_the_stamps_stand():
    meter = DistanceMeter(max_speed=3)
    for step in range(11):
        meter.update(step / 5, 0, 7.0, passed=0.1)
    assert meter.take() == pytest.approx(2)


def believed(samples, full_scale=1.0):
    """The levels that come of these samples. One is a value, alone or with `present`."""
    levels, battery = [], BatteryFilter('percentage', full_scale)
    for sample in samples:
        with contextlib.suppress(ValueError):
            levels.append(battery.level(*sample if isinstance(sample, tuple) else (sample, True)))
    return levels


@pytest.mark.parametrize('odd', [math.nan, 0.0, 0.3, -1.0, (0.79, False), (0.0, False)])
def test_one_false_battery_sample_lowers_nothing(odd):
    assert min(believed([0.8, 0.8, odd, 0.8, 0.8])) == 80


def test_a_battery_that_really_falls_is_believed_down_to_0():
    assert believed([0.8, 0.5, 0.5, 0.1, 0.1, 0.08, 0, 0]) == [80, 80, 50, 50, 10, 8, 8, 0]


def test_a_driver_that_never_fills_in_present_is_believed():
    assert believed([(0.8, False), (0.78, False)]) == [80, 78]


def test_a_turtlebot3_that_reads_above_full_is_full():
    assert believed([116.7, 104.0, 99.0], full_scale=100) == [100, 100, 99]
    assert '116.7' in BatteryFilter('percentage', 100).remark(116.7)
