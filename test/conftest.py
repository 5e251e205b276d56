import pytest


@pytest.fixture(autouse=True)
def ros_home(tmp_path_factory, monkeypatch):
    """A node keeps its journal here by default, so no test may use the user's own."""
    folder = tmp_path_factory.mktemp('ros_home')
    monkeypatch.setenv('ROS_HOME', str(folder))
    return folder
