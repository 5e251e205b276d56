"""The demo, as a new user runs it."""

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

import os
import subprocess
import sys
from pathlib import Path

SCRIPTS = Path(__file__).parents[2] / 'scripts'
PATROL = """
format: 3
start: dock
goal: dock
start_time: '08:00'
budget: 8h
rounds: forever
battery: {capacity: 100, level: 20, per_metre: 0.1, charge_rate: 0.02}
vertices:
  - {id: dock, x: 0, y: 0}
  - {id: gauge, x: 200, y: 0, required: true, service: 30s, window: ['09:00', '09:30']}
"""


def test_a_daily_patrol_runs_in_simulated_time_and_ends_after_its_first_day(context, tmp_path):
    (tmp_path / 'patrol.yaml').write_text(PATROL)
    path = os.pathsep.join((str(SCRIPTS / 'lib'), os.environ.get('PYTHONPATH', '')))
    command = [sys.executable, SCRIPTS / 'demo.py', tmp_path / 'patrol.yaml']
    environment = os.environ | {'PYTHONPATH': path}
    demo = subprocess.run(command, env=environment, capture_output=True, text=True, timeout=90, check=True)
    assert 'from 08:00 to 16:00' in demo.stderr
    assert demo.stderr.count('gauge -> dock') == 1
    assert 'first shift is over' in demo.stdout
