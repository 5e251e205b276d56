"""Weeks of the example `gauges`, beside the usual rule: the nearest due stop, and a full recharge when low.

    python benchmarks/week.py [--weeks 20] [--seed 0] [--only example weak_battery]

The rules meet the same random costs and drains as the planner, and their settings are the best on those very
draws. The exit status is 1 unless, on every job, the planner misses at most half as many windows as the usual
rule, and strands the robot no more often.
"""

from __future__ import annotations

import argparse
import sys
from collections import Counter
from collections.abc import Iterable
from dataclasses import replace
from functools import cache
from typing import NamedTuple

from sopcc_planner import Mission, Planner, Vertex, load_mission
from sopcc_planner.evaluation.results import Case
from sopcc_planner.evaluation.simulation import WEEK, World
from sopcc_planner.evaluation.visits import VisitJudge, night_of
from sopcc_planner.model.shifts import nominal_shift

THRESHOLDS = range(20, 100, 2)  # in percent of the capacity
LEADS = (0, 300, 600, 1200, 1800, 2700, 3600)  # seconds
TIME_MARGIN = 1.5
"""A rule sets out for a stop only if it would be home in time with legs that many times as long."""

AFTERNOON = (6 * 3600.0, 6.5 * 3600.0)  # 14:00 to 14:30


class Day(NamedTuple):
    missed: int  # windows
    stranded: bool
    reward: float


class Totals(NamedTuple):
    missed: int
    stranded: int
    reward: float  # a day

    @classmethod
    def of(cls, days: Iterable[Day]) -> Totals:
        missed, stranded, rewards = zip(*days, strict=True)
        return cls(sum(missed), sum(stranded), sum(rewards) / len(rewards))


class Rule(NamedTuple):
    """With a `lead`, a stop with a window is due that long before it opens, and comes before all others."""

    threshold: float
    lead: float | None = None

    def __str__(self) -> str:
        name = 'nearest due' if self.lead is None else f'windows first, {self.lead / 60:g} min ahead'
        return f'{name}, recharge below {self.threshold:g}%'


class Site:
    """A world's draws and its mean costs. They are kept, as every setting of a rule asks for them again."""

    def __init__(self, world: World) -> None:
        mission = self.mission = world.mission
        assert mission.battery and mission.battery.seconds_to(mission.battery.capacity, 0) < night_of(mission)
        self.battery = mission.battery
        self.mean = {(a, b): mission.law(a, b).mean for a in mission.ids for b in mission.ids}
        self.leg = cache(lambda *key: (world.cost(*key), world.drain(*key)))
        self.work = cache(lambda *key: (world.service(*key), world.work_drain(*key)))


class RuleDay:
    """One day of a robot that follows a rule. It starts full, as each night is long enough for that."""

    def __init__(self, site: Site, rule: Rule, number: int) -> None:
        mission = self.mission = site.mission
        self.site, self.rule, self.number, self.battery = site, rule, number, site.battery
        self.here, self.now, self.level = mission.start, 0.0, float(self.battery.capacity)
        self.reward, self.repeats = 0.0, Counter[object]()
        self.services: dict[str, list[float]] = {}
        whole_day = ((0.0, float(mission.budget)),)
        stops = (stop for stop in mission.vertices if stop.reward)
        self.left = [(stop, window) for stop in stops for window in stop.all_windows or whole_day]

    def run(self) -> Day:
        while not self.is_stranded and self._step():
            pass
        missed = VisitJudge(self.mission).missed(self.services, nominal_shift(self.mission))
        return Day(missed, self.is_stranded, self.reward)

    @property
    def is_stranded(self) -> bool:
        return self.level < self.battery.lowest_level or self.now > self.mission.budget

    def _step(self) -> bool:
        """Do the next thing. Returns whether the day goes on."""
        dock, is_home = self.mission.start, self.here == self.mission.start
        visits = [visit for visit in self.left if self._is_possible(*visit)]
        due = [visit for visit in visits if self._until_due(*visit) <= 1e-6]
        is_low = self.level < self.rule.threshold / 100 * self.battery.capacity
        if due and not is_low:
            self._serve(*min(due, key=lambda visit: self._rank(visit[0])))
        elif not is_home:
            self._drive(dock)
        elif visits and is_low:
            self._stay(self.battery.seconds_to(self.battery.capacity, self.level))
        elif visits:
            self._stay(min(self._until_due(*visit) for visit in visits))
        return bool(visits) or not is_home

    def _way_to(self, stop: Vertex) -> float:
        return self.site.mean[self.here, stop.id]

    def _rank(self, stop: Vertex) -> tuple[bool, float]:
        return self.rule.lead is not None and not (stop.window or stop.windows), self._way_to(stop)

    def _until_due(self, stop: Vertex, window: tuple[float, float]) -> float:
        """A stop is due once the robot would find its window open on arrival."""
        return window[0] - (self.rule.lead or 0.0) - self._way_to(stop) - self.now

    def _is_possible(self, stop: Vertex, window: tuple[float, float]) -> bool:
        there, back = self._way_to(stop), self.site.mean[stop.id, self.mission.start]
        home_by = max(self.now + TIME_MARGIN * there, window[0]) + stop.service + TIME_MARGIN * back
        return self.now + there <= window[1] and home_by <= self.mission.budget

    def _serve(self, stop: Vertex, window: tuple[float, float]) -> None:
        self.left.remove((stop, window))
        self._drive(stop.id)
        if self.is_stranded or self.now > window[1]:
            return
        self._spend(max(window[0] - self.now, 0.0))
        self.services.setdefault(stop.id, []).append(self.now)
        self._spend(*self.site.work(self.number, stop.id, self.repeats[stop.id]))
        self.repeats[stop.id] += 1
        self.reward += 0.0 if self.is_stranded else stop.reward

    def _drive(self, target: str) -> None:
        edge = self.here, target
        self._spend(*self.site.leg(self.number, *edge, self.repeats[edge]))
        self.repeats[edge] += 1
        self.here = target

    def _spend(self, seconds: float, drain: float = 0.0) -> None:
        self.now += seconds
        self.level -= self.battery.per_second * seconds + drain

    def _stay(self, seconds: float) -> None:
        """A robot that is still charging when its day ends is home in time."""
        self.now = min(self.now + seconds, self.mission.budget)
        self.level = self.battery.charged(self.level, seconds)


def best_rule(site: Site, rules: Iterable[Rule], days: int) -> tuple[Rule, Totals]:
    """The rule with the fewest missed windows, among those that strand no more often than `max_risk`."""

    def rank(tried: tuple[Rule, Totals]) -> tuple[float, ...]:
        missed, stranded, reward = tried[1]
        return max(stranded - site.mission.max_risk * days, 0), missed, stranded, -reward

    tried = ((rule, Totals.of(RuleDay(site, rule, day).run() for day in range(days))) for rule in rules)
    return min(tried, key=rank)


def planned(world: World, weeks: int) -> Totals:
    """Each week is seven days in a row, with the search that `sopcc simulate` makes by default."""
    planner = Planner(world.mission, log_lost_stops=False, seed=world.seed, **Case(world.mission).keywords)
    rows = (range(WEEK * week, WEEK * (week + 1)) for week in range(weeks))
    runs = (run for row in rows for run in world.drive_in_a_row(planner, row, keep_legs=False))
    return Totals.of(Day(run.missed, run.stranded, run.reward) for run in runs)


def jobs() -> dict[str, Mission]:
    mission = load_mission('gauges')
    battery = mission.battery
    assert battery
    twice = tuple(
        replace(stop, window=None, windows=(stop.window, AFTERNOON)) if stop.window else stop
        for stop in mission.vertices
    )
    return {
        'example': mission,
        'weak_battery': replace(mission, battery=replace(battery, capacity=70)),
        'random_drains': replace(mission, battery=replace(battery, cv=0.3)),
        'afternoon_windows': replace(mission, vertices=twice),
        'all_three': replace(mission, vertices=twice, battery=replace(battery, capacity=70, cv=0.3)),
    }


def main() -> int:
    missions = jobs()
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawTextHelpFormatter)
    parser.add_argument('--weeks', type=int, default=20, help='each has random draws of its own')
    parser.add_argument('--seed', type=int, default=0)
    parser.add_argument('--only', nargs='+', choices=missions, default=list(missions), help='the jobs to run')
    arguments = parser.parse_args()
    if arguments.weeks < 1 or arguments.seed < 0:
        parser.error('expected 1 or more weeks, and a seed of 0 or more')

    days, failed = WEEK * arguments.weeks, []
    print('| job | robot | windows missed | days stranded | reward a day |\n| --- | --- | --- | --- | --- |')
    for name in arguments.only:
        world = World(missions[name], arguments.seed)
        windows = days * sum(len(stop.all_windows) for stop in world.mission.vertices)
        site = Site(world)
        rule, usual = best_rule(site, map(Rule, THRESHOLDS), days)
        wiser = best_rule(
            site, (Rule(threshold, lead) for threshold in THRESHOLDS[::2] for lead in LEADS), days
        )
        ours = planned(world, arguments.weeks)
        for robot, (missed, stranded, reward) in (rule, usual), wiser, ('planned', ours):
            figures = f'{missed} of {windows} | {stranded} of {days} | {reward:.1f}'
            print(f'| {name} | {robot} | {figures} |', flush=True)
        if ours.missed > usual.missed / 2 or ours.stranded > usual.stranded:
            failed.append(name)
    print(f'\nThe target is missed on {", ".join(failed)}.' if failed else '\nThe target is met.')
    return 1 if failed else 0


if __name__ == '__main__':
    sys.exit(main())
