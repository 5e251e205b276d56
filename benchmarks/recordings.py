"""The peak memory and the time of `sopcc fit` on a bag, and on a bag that is ten times as long.

    python benchmarks/recordings.py --minutes 30

A bag holds a pose ten times a second, an IMU's message a hundred times, and an image of 100 kB once.
"""

from __future__ import annotations

import argparse
import os
import shutil
import subprocess
import sys
import tempfile
import time
from concurrent.futures import ProcessPoolExecutor
from pathlib import Path

from rosbags import rosbag1, rosbag2
from rosbags.typesys import Stores, get_typestore

MISSION = """
format: 2
start: dock
goal: dock
budget: 600
speed: 0.5
vertices: [{id: dock, x: 0, y: 0}, {id: gate, x: 20, y: 0, reward: 1}]
"""
FORMS = {'MCAP': 'run', 'SQLITE3': 'run', 'ROS 1': 'run.bag'}


def write_bag(path: Path, form: str, minutes: int) -> None:
    """The robot drives to the gate and back, again and again."""
    is_ros1 = form == 'ROS 1'
    store = get_typestore(Stores.ROS1_NOETIC if is_ros1 else Stores.ROS2_HUMBLE)
    encode = store.serialize_ros1 if is_ros1 else store.serialize_cdr

    def new(kind: str, *fields: object) -> object:
        return store.types[kind.replace('/', '/msg/')](*fields)

    if is_ros1:
        writer = rosbag1.Writer(path)
    else:
        writer = rosbag2.Writer(path, version=8, storage_plugin=rosbag2.StoragePlugin[form])
    with writer:
        kinds = {
            '/pose': 'geometry_msgs/msg/PoseStamped',
            '/imu': 'sensor_msgs/msg/Imu',
            '/image': 'sensor_msgs/msg/Image',
        }
        poses, imu, images = (
            writer.add_connection(topic, kind, typestore=store) for topic, kind in kinds.items()
        )
        for tick in range(minutes * 6000):
            nanoseconds = (1_790_000_000 * 100 + tick) * 10**7
            writer.write(imu, nanoseconds, bytes(320))
            if tick % 100 == 0:
                writer.write(images, nanoseconds, bytes(100_000))
            if tick % 10 == 0:
                stamp = new('builtin_interfaces/Time', *divmod(nanoseconds, 10**9))
                header = new('std_msgs/Header', *([0] if is_ros1 else []), stamp, 'map')
                place = new('geometry_msgs/Point', 20 - abs(tick / 200 % 40 - 20), 0.0, 0.0)
                pose = new('geometry_msgs/Pose', place, new('geometry_msgs/Quaternion', 0.0, 0.0, 0.0, 1.0))
                writer.write(
                    poses, nanoseconds, encode(new('geometry_msgs/PoseStamped', header, pose), poses.msgtype)
                )


def measure(folder: Path, form: str, minutes: int) -> tuple[float, float, float]:
    """The bag's megabytes, and the peak megabytes and the seconds of a process that fits it."""
    folder.mkdir()
    (mission := folder / 'site.yaml').write_text(MISSION)
    with ProcessPoolExecutor(1) as other:  # A child begins with its parent's peak, which writing would raise.
        other.submit(write_bag, folder / FORMS[form], form, minutes).result()
    size = sum(file.stat().st_size for file in folder.rglob('*'))
    command = [
        sys.executable,
        '-m',
        'sopcc_planner',
        'fit',
        mission,
        folder / FORMS[form],
        '-o',
        folder / 'out.yaml',
    ]
    began = time.monotonic()
    process = subprocess.Popen(command, stdout=subprocess.DEVNULL, stderr=subprocess.DEVNULL)
    _, status, usage = os.wait4(process.pid, 0)
    seconds = time.monotonic() - began
    shutil.rmtree(folder)
    if status:
        sys.exit(f'sopcc fit failed on the {form} bag')
    return size / 1e6, usage.ru_maxrss / 1e3, seconds


def main() -> None:
    parser = argparse.ArgumentParser(
        description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter
    )
    parser.add_argument('--minutes', type=int, default=30, help='the length of the shorter bag')
    minutes = parser.parse_args().minutes
    with tempfile.TemporaryDirectory() as scratch:
        for form in FORMS:
            short, long = (measure(Path(scratch) / 'case', form, each) for each in (minutes, 10 * minutes))
            sizes = '; '.join(
                '{:,.0f} MB: peak {:.0f} MB in {:.0f} s'.format(*each) for each in (short, long)
            )
            print(f'{form:8}{sizes}; memory ratio {long[1] / short[1]:.2f}', flush=True)


if __name__ == '__main__':
    main()
