"""The random costs and drains of simulated missions, which repeat for a seed."""

from __future__ import annotations

import hashlib
from dataclasses import dataclass, field

from sopcc_planner.common.checks import is_number
from sopcc_planner.errors import OptionError
from sopcc_planner.model.costs import Gamma, Law, Lognormal
from sopcc_planner.model.mission import Mission

_DRAIN = 1  # It ends the key of a drain, which is thereby independent of the same leg's cost.
_PACE = 2


@dataclass(frozen=True)
class Draws:
    """What driving really costs: the laws of `mission`, times the day's pace if it states one, times `drift`.

    A draw depends only on the seed, the mission's number, the edge, and how often that edge was driven
    before. Two solvers therefore meet the same luck wherever they drive the same edge, in whatever order
    and on whichever worker.
    """

    mission: Mission
    seed: int = 0
    drift: float = 1.0
    _laws: dict[tuple[str, str], Law] = field(default_factory=dict, init=False, repr=False, compare=False)

    def __post_init__(self) -> None:
        if not is_number(self.drift) or self.drift == 0:
            raise OptionError(f'drift: found {self.drift!r}; expected a number above 0, such as 1.25')

    def cost(self, number: int, source: str, target: str, repeat: int = 0) -> float:
        """The cost of an edge in mission `number`, after `repeat` earlier traversals, without service."""
        if (source, target) not in self._laws:
            self._laws[source, target] = self.mission.law(source, target)
        index = self.mission.index
        share = random_bits(self.seed, number, index[source], index[target], repeat) / 2**52
        return self.drift * self.pace(number) * self._laws[source, target].quantile(share)

    def pace(self, number: int) -> float:
        """The factor on all the legs of mission `number`."""
        if not self.mission.pace:
            return 1.0
        return Law(Lognormal(self.mission.pace), 1.0).quantile(random_bits(self.seed, number, _PACE) / 2**52)

    def service(self, number: int, id: str, repeat: int = 0) -> float:
        """The cost of serving a stop in mission `number`, after `repeat` earlier times. It has no drift."""
        if (law := self.mission.random_services.get(id)) is None:
            return self.mission.vertex(id).service
        index = self.mission.index[id]  # no edge that costs anything has this key
        return law.quantile(random_bits(self.seed, number, index, index, repeat) / 2**52)

    def drain(self, number: int, source: str, target: str, repeat: int = 0) -> float:
        """As `cost`, for an edge's drain without the part that goes by the second. It has no drift."""
        mean = self.mission.drain(source, target)
        return self._spread(mean, number, source, target, repeat) if mean else 0.0

    def work_drain(self, number: int, id: str, repeat: int = 0) -> float:
        """As `service`, for the drain that a stop's work adds."""
        mean = self.mission.vertex(id).drain
        return self._spread(mean, number, id, id, repeat) if mean else 0.0

    def _spread(self, mean: float, number: int, source: str, target: str, repeat: int) -> float:
        battery, index = self.mission.battery, self.mission.index
        if battery is None or not battery.cv:
            return mean
        bits = random_bits(self.seed, number, index[source], index[target], repeat, _DRAIN)
        return Law(Gamma(battery.cv), mean).quantile(bits / 2**52)


def random_bits(*key: int) -> int:
    """A number under 2**52 that depends on `key` alone. Hashing is quicker than seeding a generator."""
    digest = hashlib.blake2b(' '.join(map(str, key)).encode(), digest_size=8).digest()
    return int.from_bytes(digest, 'big') >> 12
