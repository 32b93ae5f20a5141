"""The refusal that sends a configuration from the ring's route to the network's."""

from controller import InputError


class NotARingError(InputError):
    """The configuration may be sound, but its road or its traffic is no ring."""

    def __init__(self, message: str, reason: str = "") -> None:
        super().__init__(message)
        self.reason = reason or message
        """A clause without the remedy, such as "no loop was found"."""
