import numpy as np
from hypothesis import given, settings
from hypothesis import strategies as st

from sumo_scenarios.lineup import Lane, Lineup, front_to_back


@settings(derandomize=True, max_examples=60, deadline=None)
@given(st.lists(st.tuples(st.integers(0, 2), st.integers(0, 99)), min_size=1, max_size=25, unique=True))
def test_each_leader_is_the_nearest_ahead_in_the_lane(cars):
    """Lane 2 ends."""
    lanes, positions = np.array(cars).T
    members = [np.flatnonzero(lanes == lane) for lane in range(3)]
    road = [
        Lane(lane, 100.0, front_to_back(own, positions[own], lane < 2), lane < 2) for lane, own in enumerate(members)
    ]
    lineup = Lineup(np.arange(1, len(cars) + 1), tuple(road))
    for (lane, position), spacing in zip(cars, lineup.spacings_at(positions.astype(float)), strict=True):
        ahead = [other + lap - position for own, other in cars if own == lane for lap in (0, 100)[: 1 + (lane < 2)]]
        assert spacing == min((distance for distance in ahead if distance > 0), default=np.inf)
