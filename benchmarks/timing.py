"""Timing on a machine whose speed drifts."""

import time

import numpy as np


def timed(call, at_least=0.0):
    """The seconds that a call takes, and what it returns. One that is quicker than `at_least` is repeated."""
    seconds, began = [], time.perf_counter()
    while not seconds or time.perf_counter() - began < at_least:
        before = time.perf_counter()
        value = call()
        seconds.append(time.perf_counter() - before)
    return float(np.median(seconds)), value


def interleaved(*calls, rounds=5):
    """The median seconds of each call. They take turns, so that a slow spell falls on all alike."""
    return np.median([[timed(call, 0.4)[0] for call in calls] for _ in range(rounds)], axis=0)


def shown(seconds):
    return f"{seconds:.3g} s" if seconds >= 0.9995 else f"{seconds * 1e3:.3g} ms"
