"""The parameters that say how missions are run."""

from dataclasses import dataclass

from sopcc_planner.common.settings import Checked, setting
from sopcc_planner.errors import OptionError


@dataclass(frozen=True)
class Settings(Checked):
    """How missions are run. Durations are on the robot's clock, except `think_time`."""

    solver: str = setting('certified', 'certified, paper, cmdp, static or exact.')
    think_time: float = setting(5.0, 'Most seconds of search while a leg is driven; 0 plans on arrival.')
    autostart: bool = setting(True, 'Start the mission without waiting for the start service.')
    journal_file: str = setting(
        'auto', 'Where to record the mission, so that it survives a crash; auto is under ROS_HOME.'
    )
    reserve: float | None = setting(
        None, "What is kept back, in the budget's unit; by default a tenth of a battery.", kind=float
    )
    battery_floor: float = setting(
        20.0, 'Percent below which the robot does not set out, if the battery is not the budget; 0 is off.'
    )
    battery_gauge: str = setting(
        'charge', 'What the percentage goes by; a voltage is believed only at rest.', 'charge', 'voltage'
    )
    battery_settle_time: float = setting(30.0, 'Seconds of rest after which a voltage gauge is believed.')
    seconds_per_service: float = setting(1.0, 'Seconds that the robot stands for each unit of service cost.')
    retries: int = setting(2, 'How often a failed leg is tried again before its edge is closed.')
    retry_delay: float = setting(1.0, 'Seconds to wait after a failed leg; doubles, up to 8 times as long.')
    max_failures: int = setting(10, 'Failed legs in a row that fail the mission.', low=1)
    leg_timeout: float = setting(0.0, 'Seconds, beyond any dwell, after which a leg has failed; 0 is never.')
    blocked_timeout: float = setting(
        120.0, 'Seconds without a way home, or a sensor, that end it; 0 is never.'
    )
    closure_timeout: float = setting(300.0, 'Seconds until an edge that failed is tried again; 0 is never.')
    stop_on_failure: bool = setting(False, 'Stop a mission that has failed where it is, not at the goal.')
    join_distance: float = setting(5.0, 'Metres from the graph beyond which a mission is refused.')
    max_journal_age: float = setting(600.0, 'Seconds after which a journal waits for resume; 0 is never.')
    learn: bool | None = setting(
        None, "Fit the costs to this node's journals; by default on, except on very large maps.", kind=bool
    )
    charge_level: float | None = setting(
        None, "The battery's level that ends a recharge.", kind=float, low=1e-9
    )
    charge_time: float | None = setting(None, 'Seconds that end a recharge.', kind=float)
    charge_timeout: float = setting(
        600.0, 'Seconds without a rise of the battery that are a fault; 0 is never.'
    )
    keep_journals: int = setting(1000, 'How many old journals are kept; 0 is all.')

    def __post_init__(self) -> None:
        super().__post_init__()
        if self.battery_floor >= 100:
            raise OptionError(f'battery_floor: found {self.battery_floor:g}; expected a percentage under 100')
        if self.learn and not self.journal_file:
            raise OptionError('learn: found true, but there is no journal_file to learn from; set one')
