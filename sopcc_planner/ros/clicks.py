"""Adds a stop at each point that is clicked with RViz's Publish Point tool."""

from __future__ import annotations

from collections.abc import Callable

from geometry_msgs.msg import PointStamped

from sopcc_planner.executive.commands import AddStop, Reply
from sopcc_planner.executive.view import StatusView
from sopcc_planner.executive.worker import Worker
from sopcc_planner.model.mission import Vertex
from sopcc_planner.ros.frames import FrameError, Frames
from sopcc_planner.ros.lifecycle import RELIABLE, BaseNode


class Clicks:
    def __init__(
        self, node: BaseNode, worker: Worker, status: Callable[[], StatusView], reward: float
    ) -> None:
        self._node, self._worker, self._status, self._reward = node, worker, status, reward
        self._frames = Frames(node)
        node.create_subscription(PointStamped, 'clicked_point', self._on_click, RELIABLE)

    def _on_click(self, click: PointStamped) -> None:
        try:
            x, y = self._frames.locate(click.point, click.header.frame_id, self._status().frame)
        except FrameError as error:
            return self._report(Reply(False, str(error)))
        reply = self._worker.command(AddStop(Vertex('', x, y, self._reward)))
        reply.add_done_callback(lambda _: self._report(reply.result()))

    def _report(self, reply: Reply) -> None:
        if reply.accepted:
            self._node.get_logger().info(f'clicked_point: {reply.message}')
        else:
            self._node.get_logger().warning(f'clicked_point is refused: {reply.message}')
