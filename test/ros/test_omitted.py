import pytest

pytest.importorskip('sopcc_planner.msg', reason='the ROS package is not built; run scripts/test')

from sopcc_planner.srv import SetEdge

from sopcc_planner import Deterministic, Mission, Vertex, save_mission


def test_the_status_says_why_stops_are_left_out_and_names_at_most_100(ros, tmp_path):
    far = [Vertex(f'far{n}', 500 + n, 0, 1) for n in range(110)]
    places = (Vertex('dock', 0, 0), Vertex('near', 10, 0, 1), *far)
    save_mission(Mission(places, 'dock', 'dock', 100, cost=Deterministic()), tmp_path / 'far.yaml')
    ros.planner(mission_file=tmp_path / 'far.yaml')
    assert ros.leg(1).vertex == 'near'
    assert ros.call('set_edge', SetEdge, target='far109', closed=True).success
    status = ros.until(lambda: 'closed' in ros.status.omitted_reasons and ros.status)
    assert status.omitted == ['far109', *(f'far{n}' for n in range(99))]
    assert (status.omitted_reasons, status.omitted_count) == (['closed'] + ['out_of_reach'] * 99, 110)
