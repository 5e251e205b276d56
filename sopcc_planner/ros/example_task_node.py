"""A task to copy: `take_photo` saves the camera's picture. It needs nothing of sopcc_planner."""

import signal
import time
from pathlib import Path

import rclpy
from rclpy.node import Node
from rclpy.qos import qos_profile_sensor_data
from rclpy.signals import SignalHandlerOptions
from sensor_msgs.msg import CompressedImage
from std_srvs.srv import Trigger

MAX_AGE = 1.0
"""Seconds. An older picture may show another place."""


class Photographer(Node):
    def __init__(self) -> None:
        super().__init__('example_task_node')
        self._folder = Path(self.declare_parameter('folder', 'photos').value).expanduser()
        self._image: CompressedImage | None = None
        self._heard_at = 0.0
        self.create_subscription(CompressedImage, 'image/compressed', self._on_image, qos_profile_sensor_data)
        self.create_service(Trigger, 'take_photo', self._take_photo)

    def _on_image(self, image: CompressedImage) -> None:
        self._image, self._heard_at = image, time.monotonic()

    def _take_photo(self, _: Trigger.Request, response: Trigger.Response) -> Trigger.Response:
        """The stop's reward counts only with `success`. After a failure, `message` is the reason."""
        if self._image is None or time.monotonic() - self._heard_at > MAX_AGE:
            response.message = 'the camera sends no pictures'
            return response
        path = self._folder / f'{time.time():.3f}.{"png" if "png" in self._image.format else "jpg"}'
        try:
            self._folder.mkdir(parents=True, exist_ok=True)
            path.write_bytes(self._image.data)
            response.success, response.message = True, str(path)
        except OSError as error:
            response.message = f'{path} cannot be written: {error.strerror}'
        return response


def main() -> None:
    # With rclpy's own handler, a Ctrl-C that meets a picture can end in a traceback, or be lost.
    signals = []
    for number in (signal.SIGINT, signal.SIGTERM):
        signal.signal(number, lambda number, _: signals.append(number))
    rclpy.init(signal_handler_options=SignalHandlerOptions.NO)
    node = Photographer()
    while not signals:
        rclpy.spin_once(node, timeout_sec=0.1)
    signal.signal(signal.SIGINT, signal.SIG_IGN)  # `ros2 launch` sends a second one
    node.destroy_node()
    rclpy.shutdown()


if __name__ == '__main__':
    main()
