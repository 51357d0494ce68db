"""Reading the model's answer to some counts off the solver's rows."""

from collections.abc import Sequence

import numpy as np

from fracepi.arrays import Floats, Integers
from fracepi.data.counts import Counts
from fracepi.solvers.jit import brief_entry_point


@brief_entry_point
def _read(rows: Floats, fractions: Floats, places: Integers) -> Floats:
    counts = np.empty((len(rows), len(places)))
    for which in range(len(rows)):
        for at in range(len(places)):
            observation, series, start, end = places[at, 0], places[at, 1], places[at, 2], places[at, 3]
            earlier = rows[which, series, start] if start < end else 0.0
            counts[which, at] = (rows[which, series, end] - earlier) * fractions[which, observation]
    return counts


class Reader:
    """All observations are laid end to end."""

    def __init__(self, observed: Sequence[Counts], series: Sequence[str], times: Floats) -> None:
        self.observation = np.repeat(np.arange(len(observed)), [len(counts.t) for counts in observed])
        of_series = np.array([series.index(counts.series) for counts in observed])[self.observation]
        starts = np.searchsorted(times, np.concatenate([counts.starts for counts in observed]))
        ends = np.searchsorted(times, np.concatenate([counts.t for counts in observed]))
        self._places = np.column_stack([self.observation, of_series, starts, ends])

    def read(self, rows: Floats, fractions: Floats) -> Floats:
        """[point, count], from rows[point, series, time] and the reporting fractions[point, observation]."""
        return _read(np.ascontiguousarray(rows), np.ascontiguousarray(fractions), self._places)

    def split(self, counts: Floats) -> list[Floats]:
        """By observation, along the last axis."""
        return np.split(counts, np.flatnonzero(np.diff(self.observation)) + 1, axis=-1)
