"""Two aircraft share a pool of spare air-conditioning units."""

import heapq

SPARES, WARM_UP, FAILURES = 3, 30, 200


def simulate(x, rng):
    """The fraction of failures that find every spare in the repair shop."""
    aircraft = [x["aircraft9"], x["aircraft7"]]
    next_failure = [plane.sample() for plane in aircraft]
    ready_at = [0.0] * SPARES
    missed = 0
    for failure in range(WARM_UP + FAILURES):
        now = min(next_failure)
        plane = next_failure.index(now)
        next_failure[plane] += aircraft[plane].sample()
        if ready_at[0] <= now:  # The failed unit takes the spare's place once it is repaired.
            heapq.heapreplace(ready_at, now + x["repair"].sample())
        elif failure >= WARM_UP:
            missed += 1
    return {"shortage": missed / FAILURES}
