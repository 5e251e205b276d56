"""A pytest plugin for the run with the oldest libraries.

That run asks whether our calls into them, and into Python 3.10, work. One case of a test shows that, so it
leaves the other seeds and sizes to the main run. Readers of files keep all theirs, as each case may take
another path. It also leaves out the slow tests of our own logic, whose library calls the others make too.
"""

import pytest

WHOLE = ('formats', 'released')

# Each is the start of a test's id, after `test/`.
LEFT_OUT = (
    'cli/test_evaluation_commands.py',
    'docs/',
    'evaluation/',
    'executive/',
    'planning/',
    'solvers/baselines/',
    'solvers/certified/',
    'solvers/core/test_kernel_cache.py::test_an_untested_version',
    'solvers/large/',
    'test_features.py',
    'test_packaging.py',
)

# These are kept all the same, as they reach a kernel or a library call that no quicker test does.
KEPT = (
    'cli/test_evaluation_commands.py::test_a_picture',
    'cli/test_evaluation_commands.py::test_frontier_gives_the_budget',
    'evaluation/fitting/test_fit_pace.py::test_the_pace_is_recovered',
    'evaluation/fitting/test_fit_places.py::test_slow_undocking',
    'evaluation/fitting/test_logs.py',
    'evaluation/fitting/test_other_site.py',
    'evaluation/fitting/test_recordings.py',
    'evaluation/test_api.py',
    'evaluation/test_intervals.py',
    'evaluation/test_working_day.py',
    'executive/test_working_day.py::test_a_patrol_starts_each_day',
    'planning/test_battery.py',
    'planning/test_calendar.py',
    'planning/test_pace.py::test_every_outcome',
    'solvers/large/test_rules.py::test_a_closure_keeps_a_required_window',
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
