"""The refusal that sends a configuration from the ring's route to the network's."""

from controller import InputError


class NotARingError(InputError):
    """The configuration may be sound, but its road or its traffic is no ring."""

    def __init__(self, reason: str, remedy: str = "") -> None:
        super().__init__(f"{reason}. {remedy}" if remedy else reason)
        self.reason = reason
        """A clause such as "the vehicles' routes touch no loop"."""
