"""A robot that never ran the planner, and its recordings. It turns on the spot, and stops short."""

import cmath
import math
from typing import NamedTuple

import numpy as np

from sopcc_planner import Edge, Mission, Vertex
from sopcc_planner.formats.recordings.samples import Level, Pose

EPOCH = 1_790_000_000  # 2026-09-21, 14:13 UTC
STEP = 0.25  # seconds
PER_SECOND, PER_METRE, CHARGE_RATE = 0.01, 0.05, 0.04  # percent

# Three by three stops, 8 m and 6 m apart. Those on a diagonal have a service.
SITE = Mission(
    [
        Vertex(f'{x}_{y}', 8 * x, 6 * y, 1, service=20 if x + y == 2 else 0)
        for x in range(3)
        for y in range(3)
    ],
    '0_0',
    '0_0',
    budget=900,
    speed=0.5,
    edges=[
        *(Edge(f'{x}_{y}', f'{x + 1}_{y}') for x in range(2) for y in range(3)),
        *(Edge(f'{x}_{y}', f'{x}_{y + 1}') for x in range(3) for y in range(2)),
    ],
)


class Sample(NamedTuple):
    time: float
    at: complex
    yaw: float
    level: float
    is_moving: bool


class Robot:
    """`legs` holds the true (source, target, seconds) of each `go`, without the halts at stops."""

    def __init__(self, mission, seed=0, speed=0.5, drain_cv=0.0):
        self.mission, self.rng, self.speed, self.drain_cv = (
            mission,
            np.random.default_rng(seed),
            speed,
            drain_cv,
        )
        self.vertex, self.legs, self._luck = mission.start, [], 1.0
        self.samples = [Sample(float(EPOCH), self.place(mission.start), 0.0, 90.0, False)]

    def place(self, id):
        return complex(*self.mission.points[self.mission.index[id]])

    def go(self, target, via=(), delay=0.0, short=0.2):
        """Drive to within `short` metres of a vertex, through the points `via`. A delay comes halfway."""
        began, end = (
            self.samples[-1].time,
            self.place(target) + cmath.rect(short, self.rng.uniform(0, math.tau)),
        )
        self._luck = 1 + self.drain_cv * self.rng.standard_normal()
        points = [self.samples[-1].at, *via, end]
        if delay:
            self.drive((points[0] + points[1]) / 2)
            self.stand(delay)
        for point in points[1:]:
            self.drive(point)
        self.legs.append((self.vertex, target, self.samples[-1].time - began))
        self.vertex = target

    def drive(self, to, turns=True):
        start = self.samples[-1]
        angle = (cmath.phase(to - start.at) - start.yaw + math.pi) % math.tau - math.pi
        if turns:
            for share in self._shares(abs(angle) / 0.7):
                self._add(start.at, start.yaw + share * angle)
        length = abs(to - start.at)
        shares = self._shares(length / self.speed + turns)
        if turns:  # It takes a second to reach its speed, and another to stop.
            speeds = np.minimum(np.minimum(shares, shares[::-1]) * len(shares) * STEP, 1.0)
            shares = np.cumsum(speeds) / speeds.sum()
        for share in shares:
            self._add(start.at + share * (to - start.at), start.yaw + angle)

    def stand(self, seconds, charging=False):
        for _ in self._shares(seconds):
            self._add(self.samples[-1].at, self.samples[-1].yaw, charging)

    def wander(self, legs, halt=20.0):
        """Drive at random and then home, standing at each stop that has a service."""
        graph = self.mission.to_networkx()
        while legs > 0 or self.vertex != self.mission.start:
            ways = sorted(graph[self.vertex])
            home = min(ways, key=lambda id: abs(self.place(id) - self.place(self.mission.start)))
            self.go(ways[self.rng.integers(len(ways))] if legs > 0 else home)
            self.stand(halt if self.mission.vertex(self.vertex).service else 0)
            legs -= 1

    def poses(self, noise=0.03):
        errors = self.rng.normal(0, noise, (len(self.samples), 2))
        return [
            Pose(s.time, s.at.real + dx, s.at.imag + dy, s.yaw)
            for s, (dx, dy) in zip(self.samples, errors, strict=True)
        ]

    def amcl_poses(self):
        """One for each 0.25 m or 0.2 rad, and none at rest. Now and then the estimate jumps."""
        poses, last, error = [], None, 0j
        for sample in self.samples:
            turned = abs(cmath.phase(cmath.rect(1, sample.yaw - last.yaw))) if last else 0.0
            if last is None or abs(sample.at - last.at) > 0.25 or turned > 0.2:
                error = 0.8 * error + complex(
                    *self.rng.normal(0, 0.2 if self.rng.random() < 0.02 else 0.02, 2)
                )
                last, at = sample, sample.at + error
                poses.append(Pose(sample.time, at.real, at.imag, sample.yaw))
        return poses

    def levels(self, step=0.0, sag=0.0):
        """A reading each second, rounded down to `step`, and lower by `sag` while the robot moves."""
        true = [(s.time, s.level - sag * s.is_moving) for s in self.samples[:: round(1 / STEP)]]
        return [Level(time, step * math.floor(level / step) if step else level) for time, level in true]

    def _shares(self, seconds):
        steps = round(seconds / STEP)
        return np.arange(1, steps + 1) / max(steps, 1)

    def _add(self, at, yaw, charging=False):
        last = self.samples[-1]
        drain = PER_SECOND * STEP + self._luck * PER_METRE * abs(at - last.at)
        level = min(last.level + CHARGE_RATE * STEP, 100.0) if charging else last.level - drain
        self.samples.append(Sample(last.time + STEP, at, yaw, level, (at, yaw) != (last.at, last.yaw)))


def in_order(*streams):
    return sorted((sample for stream in streams for sample in stream), key=lambda sample: sample.time)


class Messages:
    """Builds ROS messages, and writes them into a bag."""

    def __init__(self, ros1=False):
        from rosbags.typesys import Stores, get_types_from_msg, get_typestore

        self.ros1, self.rows = ros1, []
        self.store = get_typestore(Stores.ROS1_NOETIC if ros1 else Stores.ROS2_JAZZY)
        if ros1:
            definition = 'geometry_msgs/TransformStamped[] transforms'
            self.store.register(get_types_from_msg(definition, 'tf2_msgs/msg/TFMessage'))

    def new(self, kind, *fields):
        return self.store.types[kind.replace('/', '/msg/')](*fields)

    def header(self, time, frame):
        stamp = self.new('builtin_interfaces/Time', int(time), int(time % 1 * 1e9))
        return self.new('std_msgs/Header', *[0] * self.ros1, stamp, frame)

    def turn(self, yaw):
        return self.new('geometry_msgs/Quaternion', 0.0, 0.0, math.sin(yaw / 2), math.cos(yaw / 2))

    def add_poses(self, topic, poses, kind='PoseWithCovarianceStamped', frame='map'):
        for time, x, y, yaw in poses:
            header = self.header(time, frame)
            pose = self.new('geometry_msgs/Pose', self.new('geometry_msgs/Point', x, y, 0.0), self.turn(yaw))
            if kind != 'PoseStamped':
                pose = self.new('geometry_msgs/PoseWithCovariance', pose, np.zeros(36))
            if kind == 'Odometry':
                still = self.new(
                    'geometry_msgs/Twist', *[self.new('geometry_msgs/Vector3', 0.0, 0.0, 0.0)] * 2
                )
                twist = self.new('geometry_msgs/TwistWithCovariance', still, np.zeros(36))
                self.rows.append(
                    (time, topic, self.new('nav_msgs/Odometry', header, 'base_link', pose, twist))
                )
            else:
                self.rows.append((time, topic, self.new(f'geometry_msgs/{kind}', header, pose)))
        return self

    def add_link(self, topic, time, parent, child, at, yaw, ahead=0.0):
        shift = self.new('geometry_msgs/Vector3', at.real, at.imag, 0.0)
        transform = self.new('geometry_msgs/Transform', shift, self.turn(yaw))
        stamped = self.new(
            'geometry_msgs/TransformStamped', self.header(time + ahead, parent), child, transform
        )
        self.rows.append((time, topic, self.new('tf2_msgs/TFMessage', [stamped])))

    def add_tf(self, poses, prefix=''):
        """The map lies apart from the odometry's frame, and base_link a metre ahead of the wheels."""
        odom, wheels, origin, angle = f'{prefix}odom', f'{prefix}wheels', 4 - 7j, 2.0
        self.add_link('/tf_static', poses[0].time, wheels, f'{prefix}base_link', 1 + 0j, 0.0)
        for number, (time, x, y, yaw) in enumerate(poses):
            if number % 8 == 0:
                self.add_link('/tf', time, 'map', odom, origin, angle, ahead=1.0)
            at = (complex(x, y) - cmath.rect(1, yaw) - origin) * cmath.rect(1, -angle)
            self.add_link('/tf', time, odom, wheels, at, yaw - angle)
        return self

    def add_levels(self, levels, scale=0.01, as_charge=False):
        cells, nan = np.zeros(0, np.float32), math.nan
        for time, percent in levels:
            figures = (percent / 5, 20.0, nan, nan) if as_charge else (nan, nan, nan, percent * scale)
            fields = self.header(time, ''), 24.0, nan, nan, *figures, 0, 0, 0, True, cells, cells, '', ''
            self.rows.append((time, '/battery_state', self.new('sensor_msgs/BatteryState', *fields)))
        return self

    def write(self, path, storage='MCAP', compression=None):
        """The bag also holds images, which are damaged so that nothing can decode them."""
        from rosbags import rosbag1, rosbag2

        if self.ros1:
            writer, encode = rosbag1.Writer(path), self.store.serialize_ros1
            writer.chunk_threshold = 20_000
            writer.set_compression(writer.CompressionFormat.LZ4)
        else:
            writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[storage])
            encode = self.store.serialize_cdr
            if compression:
                writer.set_compression(rosbag2.CompressionMode[compression], rosbag2.CompressionFormat.ZSTD)
        with writer:
            images = writer.add_connection('/image', 'sensor_msgs/msg/Image', typestore=self.store)
            topics = {}
            for number, (time, topic, message) in enumerate(sorted(self.rows, key=lambda row: row[0])):
                kind = message.__msgtype__
                if topic not in topics:
                    topics[topic] = writer.add_connection(topic, kind, typestore=self.store)
                writer.write(topics[topic], int(time * 1e9), encode(message, kind))
                if number % 100 == 0:
                    writer.write(images, int(time * 1e9), b'damaged')
        return path
