"""One episode of the Gymnasium environment, played by a fixed rule. Put your agent in its place. Needs the rl extra.

python examples/own_agent.py
"""

from typing import Any

import gymnasium


def act(speed: float, leader_speed: float, gap: float) -> list[float]:
    """Cruises below the speed of even flow, so that a gap opens and the queue drains into it."""
    return [0.5 * (3.8 - speed) + 0.1 * (leader_speed - speed) + 0.005 * gap]


env: Any = gymnasium.make("bridge.gym:RingCosim-v0", scenario="idm-jam", log=True)
observation, _ = env.reset(seed=0)
is_over = False
while not is_over:
    observation, reward, terminated, truncated, _ = env.step(act(*observation))
    is_over = terminated or truncated
env.close()

result = env.unwrapped.result
print(result)
result.plot().savefig(result.save("runs/learning", overwrite=True) / "figure.png")
