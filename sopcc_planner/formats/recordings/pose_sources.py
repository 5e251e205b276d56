"""Chooses where in a bag the robot's pose is: in tf, or on a topic."""

from __future__ import annotations

import math
from collections.abc import Callable
from itertools import islice
from typing import Any, NamedTuple

from sopcc_planner.errors import excerpt, listing
from sopcc_planner.formats.files import FileError
from sopcc_planner.formats.recordings.samples import Pose, RecordingOptions, likely_poses, same_name, yaw_of
from sopcc_planner.formats.recordings.storage import Bag
from sopcc_planner.formats.recordings.transforms import TransformTree

_POSE_TYPES = ('PoseWithCovarianceStamped', 'PoseStamped', 'Odometry')
_TF_TYPES = ('TFMessage', 'tfMessage')
_BASE_FRAMES = ('base_link', 'base_footprint')

_OTHER_ROBOTS_WITHIN = 10.0
"""After one robot has been found in tf, others are looked for during this many seconds of the bag."""


class PoseSource(NamedTuple):
    """`pose_in` takes the messages of the `topics` in order, each with its topic and its recorded time."""

    description: str
    topics: list[str]
    pose_in: Callable[[str, float, Any], Pose | None]


def choose_pose_source(bag: Bag, frame: str, options: RecordingOptions) -> PoseSource:
    """Prefer tf, which is dense and is what Nav2 drives by, and then a topic in the mission's `frame`."""
    frame = frame.strip('/')
    tf_topics = [topic for topic in bag.topics_of(*_TF_TYPES) if not topic.endswith('_static')]
    pose_topics = bag.topics_of(*_POSE_TYPES)
    if options.pose_topic:
        named = [topic for topic in (*tf_topics, *pose_topics) if same_name(topic, options.pose_topic)]
        if not named:
            found = listing([*tf_topics, *pose_topics]) or 'none'
            raise FileError(f'has no poses on {excerpt(options.pose_topic)}; it has {found}', bag.path)
        tf_topics, pose_topics = (named, []) if named[0] in tf_topics else ([], named)
    else:
        pose_topics = [] if options.base_frame else likely_poses(pose_topics)

    robots, problems = [], []
    for topic in tf_topics:
        bases, tree = _bases_in(bag, topic, frame, options.base_frame.strip('/'))
        robots += [(topic, base) for base in bases]
        wanted = excerpt(options.base_frame or _BASE_FRAMES[0])
        problems.append(f'{topic} does not lead from there to {wanted}, and has {listing(tree.frames)}')
    if len(robots) > 1:
        found = listing(f'{base} on {topic}' for topic, base in robots)
        raise FileError(f'holds several robots: {found}; choose with --base-frame or --pose-topic', bag.path)
    if robots:
        return _from_tf(bag, *robots[0], frame)

    frames = {t: first.header.frame_id for t in pose_topics for _, _, first in islice(bag.messages([t]), 1)}
    usable = [t for t in frames if same_name(frames[t], frame) or (options.pose_topic and not frames[t])]
    if usable:
        others = f' (--pose-topic chooses {listing(usable[1:])})' if usable[1:] else ''
        return PoseSource(usable[0] + others, usable[:1], _pose_on_topic(frames[usable[0]]))
    problems += [f'{topic} is in the frame {excerpt(frames[topic])}' for topic in frames]
    cause = '; '.join(problems) or 'it has neither tf nor a topic of poses'
    remedy = "name the pose with --pose-topic or --base-frame, or correct the mission's frame"
    raise FileError(f"found no pose in the mission's frame {frame!r}: {cause}; {remedy}", bag.path)


def stamp_of(header: Any, recorded: float) -> float:
    """A message's own time, which is right in a simulation too. Some drivers leave it at 0."""
    return header.stamp.sec + header.stamp.nanosec / 1e9 or recorded


def _with_static(bag: Bag, topic: str) -> list[str]:
    return [each for each in (topic, f'{topic}_static') if each in bag.types]


def _bases_in(bag: Bag, topic: str, frame: str, named: str) -> tuple[list[str], TransformTree]:
    """The base frame of each robot that tf places in `frame`. Localisation may begin late in a bag."""
    tree = TransformTree()
    next_look, last_look = -math.inf, math.inf
    for heard_on, recorded, message in bag.messages(_with_static(bag, topic)):
        tree.hear(message, is_static=heard_on != topic)
        if recorded >= next_look:
            next_look = recorded + 1.0
            if _bases_by_robot(tree, frame, named):
                last_look = min(last_look, recorded + _OTHER_ROBOTS_WITHIN)
        if recorded > last_look:
            break
    return list(_bases_by_robot(tree, frame, named).values()), tree


def _bases_by_robot(tree: TransformTree, frame: str, named: str) -> dict[str, str]:
    """By the prefix of a robot's frames, as in `ada/base_link`."""
    bases = {}
    for base in tree.frames:
        prefix, _, name = base.rpartition('/')
        is_base = base == named if named else name in _BASE_FRAMES
        if is_base and tree.moving_frame(tree.chain(base, frame)):
            bases[prefix] = base
    return bases


def _from_tf(bag: Bag, topic: str, base: str, frame: str) -> PoseSource:
    tree = TransformTree()

    def pose_in(heard_on: str, recorded: float, message: Any) -> Pose | None:
        tree.hear(message, is_static=heard_on != topic)
        chain = tree.chain(base, frame)
        moving = tree.moving_frame(chain)
        for each in message.transforms:
            if chain and same_name(each.child_frame_id, moving):  # AMCL dates its own link ahead.
                return Pose(stamp_of(each.header, recorded), *tree.locate(chain))
        return None

    return PoseSource(f'{topic}, from {frame!r} to {base!r}', _with_static(bag, topic), pose_in)


def _pose_on_topic(frame: str) -> Callable[[str, float, Any], Pose | None]:
    def pose_in(_: str, recorded: float, message: Any) -> Pose | None:
        if message.header.frame_id != frame:
            return None
        pose = getattr(message.pose, 'pose', message.pose)  # One with a covariance lies a level deeper.
        at, turn = pose.position, pose.orientation
        return Pose(stamp_of(message.header, recorded), at.x, at.y, yaw_of(turn.x, turn.y, turn.z, turn.w))

    return pose_in
