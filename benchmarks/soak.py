"""Many missions over ROS, with repeated and delayed arrivals and kill -9s at random moments.

Checks every waypoint and every journal against the costs that the robot reported. A kill would hide a leak,
so all of them fall in the first half, and memory is measured over the second. Needs scripts/env.
"""

import argparse
import heapq
import math
import resource
import sys
import tempfile
import threading
import time
from collections import defaultdict
from pathlib import Path

import numpy as np
import rclpy
from sopcc_planner.msg import Arrival
from std_srvs.srv import Trigger

from sopcc_planner.formats import load_mission
from sopcc_planner.journal import read_journal

from ros_harness import ENDED, Harness, isolate

MISSION = 'night_round'
MOST_GROWTH = 5.0  # MB


class Robot:
    """Answers each leg late, more than once, and again until the next one comes."""

    def __init__(self, ros, rng):
        self.ros, self.rng, self.mission = ros, rng, load_mission(MISSION)
        self.costs = defaultdict(dict)  # by mission id and leg
        self.problems, self.sent = [], 0
        self._due, self._latest, self._repeat_at = [], None, math.inf

    def tick(self):
        now = time.monotonic()
        while self.ros.waypoints:
            self._drive(self.ros.waypoints.pop(0), now)
        if now > self._repeat_at:
            self._plan(self._latest, now)
            self._repeat_at = now + 0.2
        while self._due and self._due[0][0] <= now:
            mission_id, leg, vertex = heapq.heappop(self._due)[1]
            cost = self.costs[mission_id][leg][1]
            self.ros.arrivals.publish(Arrival(mission_id=mission_id, leg=leg, vertex=vertex, cost=cost))
            self.sent += 1

    def _drive(self, waypoint, now):
        costs = self.costs[waypoint.mission_id]
        cost = self.mission.law(waypoint.source, waypoint.vertex).sample(self.rng) + waypoint.service
        vertex, _ = costs.setdefault(waypoint.leg, (waypoint.vertex, cost))
        left = self.mission.budget - sum(cost for leg, (_, cost) in costs.items() if leg < waypoint.leg)
        if vertex != waypoint.vertex or not math.isclose(left, waypoint.remaining_budget, abs_tol=1e-6):
            self.problems.append(f'expected {vertex} with {left} left, but got {waypoint}')
        self._latest, self._repeat_at = (waypoint.mission_id, waypoint.leg, waypoint.vertex), now + 0.2
        for mean_delay in (0.005, 0.02, 0.3)[: self.rng.integers(1, 4)]:
            self._plan(self._latest, now + self.rng.exponential(mean_delay))

    def _plan(self, leg, when):
        heapq.heappush(self._due, (when, leg))

    def audit(self, folder):
        journals = {journal.mission_id: journal for journal in map(read_journal, folder.glob('*.jsonl'))}
        for mission_id, costs in self.costs.items():
            journal = journals[mission_id]
            charged = [(leg.target, leg.cost) for leg in journal.legs]
            if charged != [costs[leg] for leg in sorted(costs)] or not journal.outcome:
                self.problems.append(f'{mission_id}: drove {costs}; charged {charged}; {journal.outcome}')


def megabytes(process):
    return int(Path(f'/proc/{process.pid}/statm').read_text().split()[1]) * resource.getpagesize() / 1e6


def soak(ros, folder, missions, kills, rng):
    def launch():
        searches = {'initial_time_limit': 'none', 'iterations': 100, 'time_limit': 0.01}
        # Not waited for: the robot repeats itself, and has to keep doing so while a planner comes up.
        return ros.start('planner_node', mission_file=MISSION, journal_file=folder / 'run.jsonl', **searches)

    robot, planner, starter = Robot(ros, rng), launch(), ros.node.create_client(Trigger, 'start')
    schedule = sorted(rng.integers(1, missions // 2 + 1, kills))
    ended, memory, killer, killed = set(), [], None, 0
    progress_at = start_at = time.monotonic()
    while len(ended) < missions or schedule or killer:
        ros.executor.spin_once(timeout_sec=0.002)
        robot.tick()
        now, status = time.monotonic(), ros.status
        del ros.statuses[:-1]
        if planner.poll() is not None:
            if not killer or planner.returncode != -9:
                raise RuntimeError(f'the planner died by itself:\n{ros.log.read_text()[-3000:]}')
            planner, killer, killed, progress_at = launch(), None, killed + 1, now
            ros.statuses.clear()
            continue
        if schedule and not killer and len(robot.costs) >= schedule[0] and ros.statuses:
            schedule.pop(0)
            killer = threading.Timer(rng.uniform(0, 0.8), planner.kill)
            killer.start()
        if status.state in ENDED and status.mission_id not in ended:
            ended.add(status.mission_id)
            progress_at = start_at = now
            memory = [] if schedule or killer else [*memory, megabytes(planner)]
        if status.state in ENDED and len(ended) < missions and now >= start_at:
            starter.call_async(Trigger.Request())  # lost if the planner is down, and so repeated
            start_at = now + 2
        if now - progress_at > ros.timeout:
            raise TimeoutError(f'a mission hangs: {status}\n{ros.log.read_text()[-3000:]}')

    robot.audit(folder)
    legs = sum(map(len, robot.costs.values()))
    print(f'{len(ended)} missions, {legs} legs, {robot.sent} arrivals sent, {killed} kills')
    if settled := memory[len(memory) // 5 :]:  # past the first allocations
        print(f'memory over the last {len(settled)} missions: {settled[0]:.1f} MB to {settled[-1]:.1f} MB')
        if settled[-1] - settled[0] > MOST_GROWTH:
            robot.problems.append('memory grows')
    return robot.problems


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument('--missions', type=int, default=200)
    parser.add_argument('--kills', type=int, default=50)
    parser.add_argument('--seed', type=int, default=0)
    arguments = parser.parse_args()
    isolate()
    rclpy.init()
    with tempfile.TemporaryDirectory() as name, Harness(Path(name, 'log'), timeout=300) as ros:
        rng = np.random.default_rng(arguments.seed)
        problems = soak(ros, Path(name), arguments.missions, arguments.kills, rng)
    print(*problems or ['no leg was lost or charged twice, and no mission hung'], sep='\n')
    return bool(problems)


if __name__ == '__main__':
    sys.exit(main())
