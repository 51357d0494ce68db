"""ABM and GMMP at a given step, and the first start."""

import tracemalloc
from functools import partial

from benchmarks.speed import peers
from benchmarks.speed.problems import SMOOTH
from benchmarks.timing import interleaved, shown
from tests.cases import validation

_NOISE = 1.05
"""Two processes that run the same code differ by about this much."""


def first_start(bench):
    theirs, ours = (version.first_start for version in bench.versions)
    figure = f"{ours / theirs:.2f} times the release's (at most 2): {shown(ours)} against {shown(theirs)}"
    yield "The first start, which compiles", figure, ours <= 2 * theirs


def released_schemes(bench):
    for method in ("abm", "gmmp"):
        theirs, ours = bench.in_turns("simulate", validation(solver={"method": method, "step": 0.01}), rounds=15)
        figure = f"{ours / theirs:.2f} times the release's (no slower): {shown(ours)} against {shown(theirs)}"
        yield f"{method.upper()}, 20,000 steps", figure, ours <= _NOISE * theirs


def against_fdeint(_):
    if "fdeint" not in [peer.name for peer in peers.installed()]:
        return
    ours, theirs = interleaved(partial(peers.by_abm, SMOOTH, 20_000), partial(peers.by_fdeint, SMOOTH, 20_000))
    figure = f"{theirs / ours:,.0f} times as fast as fdeint (at least 3,000): {shown(ours)} against {shown(theirs)}"
    yield "ABM, 20,000 steps, in process", figure, theirs >= 3000 * ours


def _peak_kib(steps):
    """Compiled code allocates through Python's allocator too, so its arrays are counted."""
    tracemalloc.start()
    peers.by_abm(SMOOTH, steps)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return round(peak / 1024)


def scaling(_):
    sizes = (20_000, 200_000, 2_000_000)
    seconds = interleaved(*(partial(peers.by_abm, SMOOTH, steps) for steps in sizes))
    memory = [_peak_kib(steps) for steps in sizes]
    for index in (0, 1):
        name, ratio = f"Ten times {sizes[index]:,} steps", seconds[index + 1] / seconds[index]
        yield name, f"{ratio:.1f} times the time (at most 13): {shown(seconds[index + 1])}", ratio <= 13
        less, more = memory[index : index + 2]
        yield name, f"{more} KiB at the peak (no more than {less})", more <= less
