def follow(ring, pull=1.0):
    return pull * (ring.target_speed - ring.speeds[..., ring.avs])
