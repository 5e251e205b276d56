"""A stand-in for Nav2's docking server, which moves the robot of a `fake_nav2.Nav2`."""

import time

from nav2_msgs.action import DockRobot, UndockRobot
from rclpy.action import ActionServer, CancelResponse
from rclpy.callback_groups import ReentrantCallbackGroup
from rclpy.task import Future

STAGING_OFFSET = 0.7


class DockingServer:
    """Its dock is east of the staging pose. `codes` are the next tries' errors; `stuck` tries never end.

    `plugin` says how it tells that the robot is docked, before it undocks:
        `stock`: only by having docked the robot itself, as with Nav2's own parameters.
        `battery`: by the charging current, as with `use_battery_status`.
        `blind`: it does not look, as with `SimpleNonChargingDock`, and with any dock on Humble.

    `database` is `parameters`, the path of a file, or None.
    """

    def __init__(self, ros, nav2, plugin='battery', dock=STAGING_OFFSET + 0j, database='parameters'):
        self.plugin, self.dock, self.stuck, self.codes, self.goals, self.ends = (
            plugin,
            dock,
            False,
            [],
            [],
            [],
        )
        self.knows_dock = False
        self._ros, self._nav2, self._naps = ros, nav2, []
        if database == 'parameters':
            entry = {'dock.type': 'plate', 'dock.frame': 'map', 'dock.pose': [dock.real, dock.imag, 0.0]}
            ros.node.declare_parameters('', [('docks', ['dock']), *entry.items()])
        elif database:
            ros.node.declare_parameter('dock_database', str(database))
        ros.node.create_timer(0.02, self._wake)
        options = {
            'cancel_callback': lambda _: CancelResponse.ACCEPT,
            'callback_group': ReentrantCallbackGroup(),
        }
        ActionServer(ros.node, DockRobot, 'dock_robot', self._dock, **options)
        ActionServer(ros.node, UndockRobot, 'undock_robot', self._undock, **options)

    @property
    def docked(self):
        return abs(self._nav2.at - self.dock) < 0.05

    def _wake(self):
        while self._naps:
            self._naps.pop().set_result(None)

    async def _dock(self, handle):
        self.goals.append(handle.request)
        if handle.request.navigate_to_staging_pose:
            handle.publish_feedback(DockRobot.Feedback(state=DockRobot.Feedback.NAV_TO_STAGING_POSE))
            self._nav2.send(self._nav2.at)
        handle.publish_feedback(DockRobot.Feedback(state=DockRobot.Feedback.CONTROLLING))
        result = await self._move(handle, DockRobot, self.dock, 'docked')
        self.knows_dock |= result.success
        return result

    async def _undock(self, handle):
        self.goals.append(handle.request)
        takes_for_docked = {'stock': self.docked and self.knows_dock, 'battery': self.docked, 'blind': True}
        if takes_for_docked[self.plugin]:
            return await self._move(handle, UndockRobot, self._nav2.at - STAGING_OFFSET, 'undocked')
        self.ends.append('not docked')
        handle.abort()
        return UndockRobot.Result()

    async def _move(self, handle, action, place, success):
        end = time.monotonic() + 0.3
        while (self.stuck or time.monotonic() < end) and not handle.is_cancel_requested:
            self._naps.append(nap := Future(executor=self._ros.executor))
            await nap
        if handle.is_cancel_requested:
            self.ends.append('canceled')
            handle.canceled()
            return action.Result(success=False)
        code = self.codes.pop(0) if self.codes else 0
        self.ends.append(code or success)
        if code:
            handle.abort()
        else:
            self._nav2.at = place
            handle.succeed()
        return action.Result(success=not code, error_code=code)
