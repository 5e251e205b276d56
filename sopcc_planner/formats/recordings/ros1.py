"""Reads a ROS 1 bag one chunk at a time. Importing this module needs `rosbags`."""

from __future__ import annotations

from collections import defaultdict
from typing import Any

from rosbags.rosbag1 import Reader


class ChunkReader(Reader):
    """The library's reader keeps an index of every message in memory. This one keeps that of one chunk."""

    def read_index_data(self, pos: int, indexes: Any) -> None:
        """Load no index when the bag is opened."""

    def messages(self, connections: Any = (), start: int | None = None, stop: int | None = None) -> Any:
        assert self.bio
        for info in sorted(self.chunk_infos, key=lambda info: info.start_time):
            if not any(connection.id in info.connection_counts for connection in connections):
                continue
            chunk, indexes = self.chunks[info.pos], defaultdict[int, list[Any]](list)
            self.bio.seek(chunk.datapos + chunk.datasize)  # The chunk's index follows its data.
            for _ in info.connection_counts:
                super().read_index_data(info.pos, indexes)
            self.indexes = {connection.id: sorted(indexes[connection.id]) for connection in connections}
            yield from super().messages(connections, start, stop)
