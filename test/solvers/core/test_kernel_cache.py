"""Compiled kernels on disk: who can read them, and what makes them stale."""

import gc
import logging
import shutil
import subprocess
import sys
from functools import partial
from pathlib import Path

import pytest

from sopcc_planner.solvers import compiling
from sopcc_planner.solvers.core import cache_files, subroutines
from sopcc_planner.solvers.core.jit import kernel, leaf


@leaf
def _twice(value):
    return 2 * value


def plus_twice(value):
    return value + _twice(value)


@pytest.fixture
def compilations(tmp_path, monkeypatch):
    """Runs a kernel as a new process would, and counts the times that it had to be compiled."""
    monkeypatch.setattr(cache_files, 'folders', [tmp_path / 'own', tmp_path / 'installed'])

    def count():
        fresh = kernel(plus_twice)
        assert fresh(14) == 42
        return sum(fresh.stats.cache_misses.values())

    return count


def test_a_kernel_is_compiled_once(compilations, tmp_path):
    assert [compilations(), compilations()] == [1, 0]
    assert len(list((tmp_path / 'own').iterdir())) == 1


def test_an_installed_kernel_needs_no_place_to_write(compilations, tmp_path):
    compilations()
    shutil.move(tmp_path / 'own', tmp_path / 'installed')
    (tmp_path / 'own').write_text('not even root can make a folder here')
    assert compilations() == 0
    shutil.rmtree(tmp_path / 'installed')
    assert [compilations(), compilations()] == [1, 1]


@pytest.mark.parametrize('kept', [0, 0.5])
def test_a_file_that_a_power_cut_has_damaged_is_replaced(compilations, tmp_path, kept):
    compilations()
    (file,) = (tmp_path / 'own').iterdir()
    file.write_bytes(file.read_bytes()[: int(kept * file.stat().st_size)])
    assert [compilations(), compilations()] == [1, 0]


def test_a_change_in_an_imported_module_changes_the_fingerprint(tmp_path, monkeypatch):
    monkeypatch.setattr(cache_files, '_PACKAGE', tmp_path)
    (tmp_path / 'a.py').write_text('from sopcc_planner.solvers.b import f\n')
    (tmp_path / 'solvers').mkdir()
    prints = set()
    for source in 'f = 1', 'f = 2', 'f = 1':
        (tmp_path / 'solvers/b.py').write_text(source)
        cache_files.fingerprint.cache_clear()
        prints.add(cache_files.fingerprint(tmp_path / 'a.py'))
    assert len(prints) == 2


def test_the_garbage_is_collected_again_after_two_threads_have_compiled(monkeypatch):
    def off_until_the_other_thread_ends():
        monkeypatch.undo()
        gc.enable()
        return False

    gc.disable()
    monkeypatch.setattr(gc, 'isenabled', off_until_the_other_thread_ends)
    try:
        with subroutines._no_garbage_collection():
            pass
        assert gc.isenabled()
    finally:
        gc.enable()


def test_only_a_step_that_compiles_is_reported(compilations, caplog):
    caplog.set_level(logging.INFO, compiling.__name__)
    compiling.run({'nothing': partial(int), 'a sum': compilations, 'the same': compilations})
    assert caplog.messages == ['compiling the solver, once for this machine: 2 of 3, a sum']


@pytest.mark.skipif(not cache_files.INSTALLED.exists(), reason='the package was not built with colcon')
def test_after_a_build_no_solver_compiles_anything(tmp_path, monkeypatch):
    program = """
from dataclasses import replace
from sopcc_planner import Edge, Mission, Planner, Vertex, load_mission
from sopcc_planner.evaluation.simulation import World
from sopcc_planner.solvers import SOLVERS

row = [Vertex(str(at), at, 0, 1.0) for at in range(1600)]
large = Mission(row, '0', '0', 30, edges=[Edge(str(at), str(at + 1)) for at in range(1599)])
cases = [(Mission(row[:5], '0', '4', 9), solver) for solver in SOLVERS]
cases += [(mission, 'certified') for mission in (large, load_mission('deliveries'), load_mission('shift'))]
for mission, solver in cases:
    World(mission).drive(Planner(mission, solver, initial_time_limit=None, time_limit=0, iterations=10), 0)
"""
    monkeypatch.setenv('NUMBA_CACHE_DIR', str(tmp_path))
    subprocess.run([sys.executable, '-c', program], cwd=tmp_path, check=True)
    assert list(tmp_path.iterdir()) == []


def test_an_untested_version_of_numba_plans_without_its_internals(tmp_path, monkeypatch):
    program = Path(__file__).parents[2] / 'lib' / 'plain_numba.py'
    monkeypatch.setenv('NUMBA_CACHE_DIR', str(tmp_path))
    monkeypatch.setenv('NUMBA_OPT', '0')  # This test is about what compiles, and not about speed.
    subprocess.run([sys.executable, program], cwd=tmp_path, check=True)
