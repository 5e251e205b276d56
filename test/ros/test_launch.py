import os
import subprocess
import sys
from pathlib import Path

import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

pytest.importorskip(
    'launch_testing', reason='launch_testing is not installed; it is not among the PyPI wheels'
)


def test_the_simulation_launch_file(context):
    launch_test = 'import sys; from launch_testing.launch_test import main; sys.exit(main())'
    test = Path(__file__).with_name('simulation_launch.py')
    env = os.environ | {'PYTHONPATH': os.pathsep.join(filter(None, sys.path))}  # with pytest's additions
    subprocess.run(
        [sys.executable, '-c', launch_test, test], cwd=test.parent, env=env, check=True, timeout=400
    )
