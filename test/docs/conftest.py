"""Each example runs as it is written, in an empty folder. Only its effort is cut, from outside."""

from dataclasses import replace

import pytest

from sopcc_planner.evaluation import sweep
from sopcc_planner.options import Options

MISSIONS = 8
ITERATIONS = 30


@pytest.fixture(autouse=True)
def empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(autouse=True)
def short_searches(monkeypatch):
    """An example's own options are still checked. Without a clock, every search repeats exactly."""
    from_keywords = Options.from_keywords

    def shortened(keywords):
        options = from_keywords(keywords)
        time_limit = 0 if options.time_limit == 0 else None
        return replace(options, initial_time_limit=None, time_limit=time_limit, iterations=ITERATIONS)

    monkeypatch.setattr(Options, 'from_keywords', shortened)


@pytest.fixture(autouse=True)
def few_missions(monkeypatch):
    """They run in this process, where the searches are short."""

    def shortened(function):
        def run(cases, missions=MISSIONS, seed=0, **keywords):
            return function(cases, min(missions, MISSIONS), seed, **keywords | {'jobs': 1})

        return run

    monkeypatch.setattr(sweep, 'simulate', shortened(sweep.simulate))
    monkeypatch.setattr(sweep, 'sweep', shortened(sweep.sweep))
