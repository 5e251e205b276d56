"""A robot with a battery and a clock of its own, which outlives the supervisors that run it."""

from datetime import datetime
from typing import NamedTuple
from zoneinfo import ZoneInfo

from sopcc_planner.evaluation.fake_gauge import VoltageGauge
from sopcc_planner.evaluation.fake_robot import FakeRobot
from sopcc_planner.executive.battery import Supply
from sopcc_planner.executive.meters import BatteryMeter
from sopcc_planner.executive.status import State

from rig import Rig

ZONE = 'Europe/Paris'


def at(text):
    """The Unix time of a date and time in `ZONE`."""
    return datetime.fromisoformat(text).replace(tzinfo=ZoneInfo(ZONE)).timestamp()


def clock_shows(seconds):
    return f'{datetime.fromtimestamp(seconds, ZoneInfo(ZONE)):%d %H:%M}'


class Service(NamedTuple):
    stop: str
    began: float


class WorkingRobot:
    """`gauge` is charge, voltage, or None for no battery topic. `body` is the mission that is really true."""

    def __init__(
        self,
        mission,
        now,
        gauge='charge',
        tells_supply=False,
        step=20.0,
        body=None,
        level=None,
        is_docked=False,
        **settings,
    ):
        self.mission, self.now, self.step, self._settings = mission, now, step, settings
        self.body = FakeRobot(body or mission)
        self.body.battery = self.body.battery if level is None else level
        self.lowest = 100.0  # away from the dock
        if not (self.body.mission.battery or settings.get('meter') == 'battery'):
            self.body.drain = 0.0
        self._gauge, self._tells_supply = gauge, tells_supply
        self._voltage, self._is_docked, self._leg = VoltageGauge(), is_docked, 0
        self._voltage.follow(60, False, is_docked)
        self.services, self.departures, self.homecomings, self.history = [], [], [], []
        self.rig = None
        self.launch()

    @property
    def shown(self):
        return self.history[-1]

    @property
    def state(self):
        return self.rig.supervisor.mission_state

    def launch(self):
        told = {'position': lambda: (self.body.at.real, self.body.at.imag), 'supply': self._supply}
        settings = {'battery_gauge': self._gauge or 'charge', **self._settings}
        if settings.get('meter') == 'battery':
            settings['meter'] = BatteryMeter()
            settings['meter'].level = self._reading()
        elif self._gauge:
            told['packs'] = lambda: {'': self._reading()}
        self.rig = Rig(self.mission, now=self.now, told=told, **settings)
        self.history.append(self.rig.shown)

    def kill(self):
        self.rig.crash()
        self.rig = None

    def do(self, command):
        self.history.append(self.rig.do(command))
        return self.shown

    def idle(self, seconds):
        """Let time pass after the mission's end."""
        for _ in range(round(seconds / self.step)):
            self._tick(self.step)

    def run(self, until=lambda status: False, seconds=3 * 86400):
        """Go on until the condition holds, the mission ends, or the time is over. Returns the status."""
        end = self.now + seconds
        while self.now < end and not (until(self.shown) or self.shown.has_ended):
            self._tick(end - self.now)
        return self.shown

    def _reading(self):
        return self._voltage.read(self.body.battery) if self._gauge == 'voltage' else self.body.battery

    def _supply(self):
        if not self._tells_supply:
            return Supply.UNKNOWN
        if not self._is_docked or self.body.mishaps.dead_charger:
            return Supply.DISCHARGING
        return Supply.FULL if self.body.battery >= 100 else Supply.CHARGING

    def _tick(self, longest):
        sent, body = self.shown, self.body
        drives = sent.state is State.RUNNING and bool(sent.target)
        if drives and self._leg != sent.leg:
            self._set_off(sent)
        drives = drives and not body.drive.over
        self._is_docked = sent.at_dock
        if drives:
            seconds = body.advance(min(self.step, longest, body.drive.driving or self.step))
        else:
            stay = sent.leaves_at - self.now
            seconds = max(stay / 4, min(stay, self.step)) if stay > 0 else self.step
            is_parked = sent.at_dock and (self.rig is None or sent.state is State.PAUSED)
            seconds = min(max(seconds, 600.0) if is_parked else seconds, longest)
            body.stand(seconds, drains=not sent.at_dock)
            body.charge(seconds * body.charge_rate if sent.at_dock else 0.0)
        self.now += seconds
        if not sent.at_dock:
            self.lowest = min(self.lowest, body.battery)
        self._voltage.follow(seconds, body.speed > 0, sent.at_dock and not body.mishaps.dead_charger)
        has_arrived = sent.target and self._leg == sent.leg and body.drive.over
        if has_arrived and drives:
            self._note_arrival(sent)
        if self.rig:
            self.rig.now = self.now
            if isinstance(self.rig.sensors.meter, BatteryMeter):
                self.rig.sensors.meter.level = self._reading()
            self.history.append(self.rig.arrive() if has_arrived else self.rig.wait(0))

    def _set_off(self, sent):
        if self.body.at == self.body.place('dock'):
            self.departures.append(self.now)
        self._leg = sent.leg
        self.body.head_for(sent.vertex, sent.target, sent.service + sent.wait, sent.wait, self._place(sent))
        if self.body.drive.over:  # A leg that costs nothing.
            self.body.drive.serving = 1e-3

    def _place(self, sent):
        vertex = self.rig.supervisor.snapshot.mission.vertex(sent.target)
        return complex(vertex.x, vertex.y)

    def _note_arrival(self, sent):
        if sent.serve:
            self.services.append(Service(sent.target, self.now - self.body.drive.work))
        if sent.target == 'dock':
            self.homecomings.append(self.now)
