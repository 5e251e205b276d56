"""Each stop's service cost. The stops that share a task are fitted together, as the edges of one map are."""

from __future__ import annotations

import math
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace

import numpy as np
from scipy import special

from sopcc_planner.evaluation.fitting.backtest import backtest
from sopcc_planner.evaluation.fitting.estimate import Terms, estimate
from sopcc_planner.evaluation.fitting.laws import Costs, rounded
from sopcc_planner.evaluation.fitting.spread import caution
from sopcc_planner.evaluation.fitting.ways import Drive, Legs, Way
from sopcc_planner.evaluation.fitting.work import Work, find_work
from sopcc_planner.model.costs import Delayed, Deterministic, Empirical, Law
from sopcc_planner.model.mission import Mission

JITTER = 0.01
"""A service that scatters by less than this share is constant."""

FEWEST_STEADY = 5
"""A constant service that was measured this often stays so, whatever the other stops of its task do."""

SIGNIFICANCE, STANDARD_ERRORS = 0.01, 2.5
DRIVE_ERROR = 0.1
"""The share by which an edge's usual cost may be off, however often a stop was served after it."""


@dataclass(frozen=True)
class Services:
    """By id: the fitted `laws`, and how many services were `seen`. `untold` more could not be told apart."""

    laws: dict[str, Law] = field(default_factory=dict)
    seen: dict[str, int] = field(default_factory=dict)
    untold: int = 0
    scattered: frozenset[str] = frozenset()  # whose work scatters beyond the driving

    def driving(self, mission: Mission, drives: Sequence[Drive]) -> list[Drive]:
        """The legs that tell of their edges, less any service."""
        means = {
            id: mission.service_law(id).mean for id in {drive.target for drive in drives if drive.serves}
        }
        means |= {id: law.mean for id, law in self.laws.items()}
        # A log that cannot tell them apart has little else, and their scatter errs on the safe side.
        unclear = frozenset() if self.untold else self.scattered
        return [
            drive._replace(cost=max(drive.cost - means[drive.target], 0.0), serves=False)
            if drive.serves
            else drive
            for drive in drives
            if not (drive.serves and (drive.source == drive.target or drive.target in unclear))
        ]

    def restate(self, mission: Mission) -> Mission:
        vertices = list(mission.vertices)
        for id, (model, mean) in self.laws.items():
            varies = mean > 0 and not isinstance(model, Deterministic)
            fitted = replace(mission.vertex(id), service=mean, service_cost=model if varies else None)
            vertices[mission.index[id]] = fitted
        return replace(mission, vertices=tuple(vertices)) if self.laws else mission


def fit_services(mission: Mission, drives: Sequence[Drive]) -> Services:
    """Of the stops that have work, as far as the log shows it."""
    everything, untold = find_work(mission, drives)
    laws: dict[str, Law] = {}
    scattered: set[str] = set()
    for stops in _groups(mission, everything):
        work = everything.where(np.isin(everything.stop, stops))
        if not len(work.stop):
            continue
        work, ids = (
            work._replace(stop=np.searchsorted(stops, work.stop)),
            [mission.vertices[s].id for s in stops],
        )
        stated = [mission.service_law(id) for id in ids]
        is_measured = any(law.variance for law in stated) and not work.drive.any()
        if (is_measured or _scatters(work, stated)) and (costs := _without_noise(work)).any():
            laws.update(zip(ids, _random(work._replace(cost=costs), stated, mission.max_risk), strict=True))
            scattered.update(ids)
        else:
            laws.update(zip(ids, _as_stated(work, stated), strict=True))
    served, counts = np.unique(everything.stop, return_counts=True)
    seen = {mission.vertices[stop].id: int(count) for stop, count in zip(served, counts, strict=True)}
    return Services(laws, seen, untold, frozenset(scattered))


def _groups(mission: Mission, work: Work) -> Iterator[list[int]]:
    """The stops of each task, with those known to be constant apart. A stop without one is by itself."""
    groups: dict[str | int, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
    for index, vertex in enumerate(mission.vertices):
        if vertex.has_work:
            own = work.cost[(work.stop == index) & (work.drive == 0)]
            steady = len(own) >= FEWEST_STEADY and own.std() <= JITTER * own.mean()
            groups[vertex.task or index][bool(steady and vertex.id not in mission.random_services)].append(
                index
            )
    for others, constant in groups.values():
        yield from (others, constant) if np.isin(others, work.stop).any() else [sorted(others + constant)]


def _means(work: Work, values: np.ndarray, stops: int = 0) -> np.ndarray:
    return np.bincount(work.stop, values, stops) / np.maximum(np.bincount(work.stop, minlength=stops), 1)


def _scatters(work: Work, stated: Sequence[Law]) -> bool:
    """Whether the services differ by more than the driving explains: from each other, or from the file."""
    count, centre = np.bincount(work.stop)[work.stop], _means(work, work.cost)[work.stop]
    freedom = 1 - 1 / count
    if freedom.sum() < 1.5:
        centre, freedom = np.array([law.mean for law in stated])[work.stop], np.ones(len(count))
    explained = freedom @ (work.most_noise + (JITTER * centre) ** 2)
    by_chance = special.chdtri(freedom.sum(), SIGNIFICANCE) / freedom.sum() if work.drive.any() else 1.0
    return bool(((work.cost - centre) ** 2).sum() > by_chance * explained)


def _without_noise(work: Work) -> np.ndarray:
    """The costs, drawn toward their stop's mean until only the scatter of the work is left."""
    centre, freedom = _means(work, work.cost)[work.stop], 1 - 1 / np.bincount(work.stop)[work.stop]
    excess = max(((work.cost - centre) ** 2).sum() - freedom @ work.noise, 0.0)
    own = centre**2 * excess / max(freedom @ centre**2, 1e-300)
    kept = np.sqrt(np.divide(own, own + work.noise, out=np.ones_like(own), where=work.noise > 0))
    return np.maximum(centre + kept * (work.cost - centre), 0.0)


def _random(work: Work, stated: Sequence[Law], max_risk: float) -> Iterator[Law]:
    """By the edges' fit: each stop is a way, and each service a leg along it."""
    unstated = work.cost[np.array([law.mean == 0 for law in stated])[work.stop]]
    guess = float(unstated.mean() if unstated.any() else work.cost.mean())
    # Only samples and delays are a stop's own. A stated spread is a guess, which the log may overrule.
    own = [Way.stated(law, isinstance(law.model, (Empirical, Delayed))) for law in stated]
    ways = [way if way.usual else Way(law.mean or guess) for way, law in zip(own, stated, strict=True)]
    widest = max(stated, key=lambda law: law.shape.variance).model
    terms = Terms(widest, work.cost.sum() / len(set(work.mission.tolist())), is_paced=False)
    legs = Legs(work.stop, work.cost, work.mission, np.ones(len(work.stop), dtype=bool), work.mission)

    def cautious_costs(part: Legs) -> Costs:
        """No pace covers the error of the means, so they are raised for it."""
        found = estimate(terms, ways, part)
        factor = caution(found.spread, found.independent_legs, terms.budget / part.cost.mean(), max_risk)
        return replace(found.costs, usual=factor * found.costs.usual)

    costs = cautious_costs(legs).widened(backtest(legs, cautious_costs, terms.budget, max_risk).widening)
    for way, before in enumerate(stated):
        model, mean = costs.law(way)
        if mean < before.mean:  # The file counts as one more service, so a few short ones may be luck.
            mean *= (before.mean / mean) ** (1 / (len(work.stop) + 1))
        yield Law(model, rounded(mean, 3 if model.variance else 5))


def _as_stated(work: Work, stated: Sequence[Law]) -> Iterator[Law]:
    """Each keeps its model. Its mean moves if its own services show another, or those of its task do."""
    excess = work.cost - np.array([law.mean for law in stated])[work.stop]
    shared = _shift(work, excess)
    for stop, (model, mean) in enumerate(stated):
        own = work.stop == stop
        if len(measured := work.cost[own & (work.drive == 0)]) and not model.variance:
            fitted = float(measured.max())
        else:
            shift = _shift(work.where(own), excess[own]) if own.any() else 0.0
            fitted = max(mean + (shift or (shared if own.any() else max(shared, 0.0))), 0.0)
        if fitted == mean:
            yield Law(model, mean)
        elif isinstance(model, Empirical) and mean:
            scaled = Empirical(tuple(rounded(sample * fitted / mean, 4) for sample in model.samples))
            yield Law(scaled, scaled.mean)
        else:
            yield Law(model if mean else Deterministic(), rounded(fitted, 5))


def _shift(work: Work, excess: np.ndarray) -> float:
    """The mean of `excess`, if that is more than chance, or an error in the driving, would make it."""
    scatter = max(float(work.most_noise.mean()), float(excess.var()))
    error = math.sqrt(scatter / len(excess) + (DRIVE_ERROR * work.drive.mean()) ** 2)
    return float(excess.mean()) if abs(excess.mean()) > STANDARD_ERRORS * error else 0.0
