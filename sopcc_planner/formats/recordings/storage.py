"""Opens a bag of ROS 1 or ROS 2 with `rosbags`, and decodes only the topics that are asked for."""

from __future__ import annotations

import os
import re
from collections import Counter
from collections.abc import Collection, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from sopcc_planner.formats.files import FileError, PathLike

_ROS2_FILES = ('.mcap', '.db3')
_METADATA = 'metadata.yaml'


def is_bag(path: PathLike) -> bool:
    """Whether the path is meant as a bag. Any folder is."""
    file = Path(os.path.expanduser(path))
    return os.path.isdir(file) or file.name == _METADATA or file.suffix in ('.bag', '.zstd', *_ROS2_FILES)


class Bag:
    """An open bag. `types` and `counts` give each topic's message type and its number of messages."""

    def __init__(self, path: PathLike, readers: list[Any], is_ros1: bool) -> None:
        from rosbags.typesys import Stores, get_typestore

        self.path, self._readers, self._is_ros1 = path, readers, is_ros1
        # The few messages that are read are the same in every ROS 2 since Foxy, and older bags define none.
        self._store = get_typestore(Stores.EMPTY if is_ros1 else Stores.ROS2_HUMBLE)
        self.types: dict[str, str] = {}
        self.counts: Counter[str] = Counter()
        for reader in readers:
            for topic, info in reader.topics.items():
                if info.msgcount and info.msgtype:
                    self.types[topic] = info.msgtype.rpartition('/')[2]
                    self.counts[topic] += info.msgcount

    def topics_of(self, *types: str) -> list[str]:
        """The topics of these types, such as `PoseStamped`. Those with most messages come first."""
        return [topic for topic, _ in self.counts.most_common() if self.types[topic] in types]

    def messages(self, topics: Collection[str]) -> Iterator[tuple[str, float, Any]]:
        """Yield the topic, the seconds at which it was recorded, and the message, in the recorded order."""
        from rosbags.typesys import get_types_from_msg

        decode = self._store.deserialize_ros1 if self._is_ros1 else self._store.deserialize_cdr
        with _as_file_error(self.path):
            for reader in self._readers:
                wanted = [connection for connection in reader.connections if connection.topic in topics]
                if not wanted:  # The library would take that to mean every topic.
                    continue
                if self._is_ros1:
                    for connection in wanted:
                        self._store.register(get_types_from_msg(connection.msgdef.data, connection.msgtype))
                for connection, nanoseconds, data in reader.messages(wanted):
                    yield connection.topic, nanoseconds / 1e9, decode(data, connection.msgtype)


@contextmanager
def open_bag(path: PathLike) -> Iterator[Bag]:
    """Open a ROS 1 bag, or a ROS 2 bag by its folder, its metadata.yaml or one of its files."""
    try:
        from rosbags.rosbag2 import Reader

        from sopcc_planner.formats.recordings.ros1 import ChunkReader
    except ImportError:
        remedy = 'install the extra "sopcc_planner[bags]", or run: pip install rosbags'
        raise FileError(f'reading a bag needs the library rosbags; {remedy}', path) from None
    parts = _parts_of(path)
    is_ros1 = parts[0].suffix == '.bag' and not parts[0].is_dir()
    with ExitStack() as stack:
        with _as_file_error(path):
            readers = [stack.enter_context(ChunkReader(part) if is_ros1 else Reader(part)) for part in parts]
            bag = Bag(path, readers, is_ros1)
        yield bag


def _parts_of(path: PathLike) -> list[Path]:
    """What the library has to open. A recorder that was killed leaves its files without a metadata.yaml."""
    place = Path(os.path.expanduser(path))
    if not place.exists():
        raise FileError('cannot be read: No such file or directory', path)
    if place.name == _METADATA or place.suffix == '.zstd':
        place = place.parent
    if not place.is_dir() or (place / _METADATA).exists():
        return [place]
    for suffix in (*_ROS2_FILES, '.bag'):
        if files := sorted(place.glob(f'*{suffix}'), key=_recorded_order):
            return files
    raise FileError(f'found no {_METADATA} and no .mcap, .db3 or .bag file; expected a bag', path)


def _recorded_order(file: Path) -> str:
    """A key by which `run_2` comes before `run_10`."""
    return re.sub(r'\d+', lambda number: number[0].zfill(20), file.name)


@contextmanager
def _as_file_error(path: PathLike) -> Iterator[None]:
    try:
        yield
    except Exception as error:  # Damage shows as any error of the library, of SQLite or of a decompressor.
        cause = ' '.join(str(error).split()).rstrip('.') or type(error).__name__
        remedy = 'repair a recording that was cut off with mcap recover, ros2 bag reindex or rosbag reindex'
        raise FileError(f'cannot be read as a bag: {cause}; {remedy}', path) from None
