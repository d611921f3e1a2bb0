"""When a run has trained for so much longer than its budget that it is unfair to the others."""

_MOST_SHARE, _LEAST_SECONDS = 0.15, 0.2


def overran(budget: float, used: float) -> bool:
    return used - budget > max(_MOST_SHARE * budget, _LEAST_SECONDS)
