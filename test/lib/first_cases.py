"""A pytest plugin for the run with the oldest libraries.

That run asks whether our calls into them, and into Python 3.10, work. One case of a test shows that, so it
leaves the other seeds and sizes to the main run. Readers of files keep all theirs, as each case may take
another path. It also leaves out the slow tests of our own logic, whose library calls the others make too.
"""

import pytest

WHOLE = ('formats', 'released')

# Each is the start of a test's id, after `test/`.
LEFT_OUT = (
    'docs/',
    'evaluation/fitting/test_fit.py::test_delays_that_strike_anywhere',
    'evaluation/fitting/test_fit.py::test_independent_legs_seldom',
    'evaluation/fitting/test_fit.py::test_less_data',
    'evaluation/fitting/test_fit_pace.py::test_a_clean',
    'evaluation/fitting/test_fit_services.py::test_the_fitted_missions_real_risk',
    'evaluation/test_fixed_route.py::test_a_route_makes_no_loop',
    'evaluation/test_report.py::test_the_replay_works_in_a_browser',
    'evaluation/test_sweep.py::test_missions_begun_here',
    'executive/',
    'planning/',
    'solvers/certified/',
    'solvers/core/test_kernel_cache.py::test_an_untested_version',
    'solvers/large/test_circuits.py',
    'solvers/large/test_rules.py',
    'solvers/large/test_search.py',
    'test_features.py::test_every_feature_works_on_a_large_map',
    'test_packaging.py',
)

# These are kept all the same, as they reach a kernel or a library call that no quicker test does.
KEPT = (
    'docs/test_sopcc_commands.py::test_the_commands_of_a_page_work_one_after_another[docs/command-line.md]',
    'executive/test_learner.py',
    'executive/test_recovery.py',
    'executive/test_working_day.py::test_a_patrol_starts_each_day',
    'planning/test_battery.py',
    'planning/test_calendar.py',
    'planning/test_open_end.py',
    'planning/test_pace.py::test_every_outcome',
    'planning/test_replanner.py',
    'solvers/large/test_rules.py::test_a_closure_keeps_a_required_window',
    'solvers/large/test_rules.py::test_rounds_on_a_large_map',
    'solvers/large/test_search.py::test_a_rough_first_circuit',
)


def is_wanted(item):
    id = item.nodeid.removeprefix('test/')
    return id.startswith(KEPT) or not id.startswith(LEFT_OUT)


def pytest_collection_modifyitems(config, items):
    ids = [item.nodeid.removeprefix('test/') for item in items]
    if stale := [start for start in KEPT if not any(id.startswith(start) for id in ids)]:
        raise pytest.UsageError(f'first_cases is to keep {stale}, but found no such test')
    firsts = {(item.path, item.originalname): item for item in reversed(items)}
    cases = {*firsts.values(), *(item for item in items if item.path.parent.name in WHOLE)}
    named = {item for item, id in zip(items, ids, strict=True) if id in KEPT}
    kept = set(filter(is_wanted, cases)) | named
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
