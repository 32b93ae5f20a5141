"""The one supervisor. It decides whether an AV drives, on every kind of road, from what that road's watch has seen."""

from enum import Enum
from typing import NamedTuple


class State(Enum):
    STANDING_BY = "stands by"
    """Control cannot help here, so the AV drives as its own type would."""
    WAITING = "waits for waves"
    """It could help, but there is nothing to smooth."""
    CLEARING = "clears a jam"
    HOLDING = "holds the flow"
    LET_GO = "has let go"
    """Control made traffic slower, so the AV drives as its own type would."""


class Evidence(NamedTuple):
    """What a watch of :mod:`controller.watches` makes of the traffic."""

    can_help: bool = True
    is_needed: bool = True
    is_jammed: bool = False
    does_harm: bool = False


class Supervisor:
    def __init__(self) -> None:
        self.state = State.WAITING

    @property
    def is_driving(self) -> bool:
        """Whether the policy drives."""
        return self.state in (State.CLEARING, State.HOLDING)

    def decide(self, evidence: Evidence) -> State:
        if not evidence.can_help:
            self.state = State.STANDING_BY
        elif evidence.does_harm:
            self.state = State.LET_GO
        elif not evidence.is_needed:
            self.state = State.WAITING
        elif evidence.is_jammed:
            self.state = State.CLEARING
        else:
            self.state = State.HOLDING
        return self.state
