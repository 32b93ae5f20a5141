"""The closed loop as a Gymnasium environment. Importing this registers ``RingCosim-v0``."""

try:
    import gymnasium
except ModuleNotFoundError:
    raise ModuleNotFoundError(
        "bridge.gym needs gymnasium. Install ring-cosim with its rl extra: pip install '.[rl]'", name="gymnasium"
    ) from None

gymnasium.register("RingCosim-v0", "bridge.gym.single:RingEnv", vector_entry_point="bridge.gym.vector:many_rings")
