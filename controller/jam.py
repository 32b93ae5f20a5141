"""What counts as a jam, wherever one is looked for."""

JAMMED = 0.2
"""The speeds' standard deviation, as a share of the speed of even flow, above which traffic is stop-and-go."""


def is_jammed(deviation: float, speed: float) -> bool:
    """``deviation`` is that of the vehicles' speeds, and ``speed`` the one at which they could all flow (m/s)."""
    return deviation > JAMMED * speed
