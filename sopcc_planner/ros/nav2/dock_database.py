"""The docks that Nav2's docking server knows, from its parameters or from the file that they name."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import yaml
from rclpy.node import Node

from sopcc_planner.ros.nav2.remote_parameters import RemoteParameters


class Entry(NamedTuple):
    id: str
    type: str
    frame: str
    x: float
    y: float


class DockDatabase:
    """Call `poll` often. `entries` is None until the server has answered, and empty if it cannot be read."""

    def __init__(self, node: Node) -> None:
        self._node = node
        self._server: RemoteParameters | None = None
        self._file_answer: list[str] | None = None  # the answer for which the file was last read
        self.entries: list[Entry] | None = None

    def poll(self) -> None:
        server = self._server = self._server or self._find_server()
        if not server:
            return
        file, listed = server.read('dock_database'), server.read('docks')
        if file is None or listed is None:
            return
        if file:
            if file is not self._file_answer:
                self._file_answer, self.entries = file, _read_file(Path(file[0]))
        elif not listed:
            self.entries = []
        elif (entries := _read_parameters(server, listed[0])) is not None:
            self.entries = entries

    def _find_server(self) -> RemoteParameters | None:
        """Whatever its name, it is the node that serves `dock_robot`."""
        topic = self._node.resolve_service_name('dock_robot') + '/_action/status'
        nodes = self._node.get_node_names_and_namespaces()
        for server in self._node.get_publishers_info_by_topic(topic):
            if (server.node_name, server.node_namespace) in nodes:  # its name is discovered after its topics
                return RemoteParameters(self._node, f'{server.node_namespace.rstrip("/")}/{server.node_name}')
        return None


def _read_parameters(server: RemoteParameters, ids: list[str]) -> list[Entry] | None:
    values = server.read(*(f'{id}.{key}' for id in ids for key in ('type', 'frame', 'pose')))
    if not values:
        return values
    rows = zip(ids, values[::3], values[1::3], values[2::3], strict=True)
    return [Entry(id, kind, frame, pose[0], pose[1]) for id, kind, frame, pose in rows if len(pose) == 3]


def _read_file(path: Path) -> list[Entry]:
    """The server may run on another computer, where this path means another file or none."""
    try:
        docks = yaml.load(path.read_text(), yaml.BaseLoader)['docks']  # all as text, so that 01 stays an id
        return [
            Entry(id, dock['type'], dock.get('frame', 'map'), float(dock['pose'][0]), float(dock['pose'][1]))
            for id, dock in docks.items()
        ]
    except (OSError, yaml.YAMLError, AttributeError, LookupError, TypeError, ValueError):
        return []
