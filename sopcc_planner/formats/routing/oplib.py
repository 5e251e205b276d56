"""OPLib: TSPLIB's format with a cost limit and node scores, read as a deterministic round trip."""

from __future__ import annotations

from sopcc_planner.formats.contents import Contents
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.routing import tsplib
from sopcc_planner.formats.routing.tsplib import METRICS, Instance
from sopcc_planner.formats.source import Source
from sopcc_planner.model.costs import Deterministic
from sopcc_planner.model.mission import Vertex

KIND = 'OPLib'


def recognises(source: Source) -> bool:
    return tsplib.has_header(source.text)


def read(source: Source) -> Contents:
    instance = Instance(source.text, source.path, KIND)
    contents = Contents(KIND, has_rewards=True)
    metric = instance.one_of('EDGE_WEIGHT_TYPE', (*METRICS, 'EXPLICIT'))
    scores = instance.by_node('NODE_SCORE_SECTION', 'score')
    ids = sorted(scores, key=int)
    points = tsplib.points(instance, ids, contents.notes)
    if unscored := points.keys() - scores.keys():
        raise FileError(
            f'node {min(unscored)} has no score', source.path, instance['NODE_SCORE_SECTION'].line
        )
    contents.vertices = [Vertex(id, x, y, scores[id][0]) for id, (x, y) in points.items()]
    if metric == 'EXPLICIT':
        contents.edges = tsplib.explicit_edges(instance, ids)
        contents.settings['complete'] = True
    else:
        contents.settings['metric'] = metric.lower()
    contents.is_benchmark = True
    depot = _depot(instance, ids)
    contents.settings |= {'cost': Deterministic(), 'pace': 0.0, 'start': depot, 'goal': depot}
    contents.settings['budget'] = instance.amount('COST_LIMIT')
    if instance.text('NAME'):
        contents.settings['name'] = instance['NAME'].value
    return contents


def _depot(instance: Instance, ids: list[str]) -> str:
    section = instance['DEPOT_SECTION']
    depots = [f'{number:g}' for number in section.numbers]
    if len(depots) != 2 or depots[0] not in ids or depots[1] != '-1':
        raise FileError("expected one node's number, then -1, in DEPOT_SECTION", instance.path, section.line)
    return depots[0]
