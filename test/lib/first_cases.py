"""A pytest plugin for the run with the oldest libraries.

That run asks whether our calls into them work. One case of a test shows that, so it leaves the other seeds
and sizes to the main run. Readers of files keep all theirs, as each case may take another path.
"""

WHOLE = ('formats', 'released')


def pytest_collection_modifyitems(config, items):
    firsts = {(item.path, item.originalname): item for item in reversed(items)}
    kept = {*firsts.values(), *(item for item in items if item.path.parent.name in WHOLE)}
    config.hook.pytest_deselected(items=[item for item in items if item not in kept])
    items[:] = [item for item in items if item in kept]
