"""The steps themselves, by GMMP or ABM, for any number of columns."""

from fracepi.arrays import Floats
from fracepi.solvers.field import Field, Shape, fill_slopes
from fracepi.solvers.jit import stepping
from fracepi.solvers.lanes import LANES, load, store
from fracepi.solvers.memory import CORRECTOR, PREDICTOR, RAMP, STRIDE, Memory, absorb, remember


@stepping
def march(
    field: Field, memory: Memory, corrected: bool, memoryless: bool, grid: Floats, shape: Shape, count: int
) -> None:
    """Fills the rows 1 to `count` of the grid from row 0. The two flags are as in `Plan`."""
    history, newest, width, phase = memory.history, memory.newest, shape.width, 0
    for row in range(count):
        for at in range(0, width, LANES):
            slope = load(grid, row, width + at)
            if memoryless:
                store(history, PREDICTOR, at, load(grid, row, at))
                store(history, CORRECTOR, at, load(grid, row, at) - load(newest, RAMP, at) * slope)
            store(grid, row + 1, at, load(history, PREDICTOR, at) + load(newest, PREDICTOR, at) * slope)
        fill_slopes(field, grid, shape, row + 1)
        if corrected:
            for at in range(0, width, LANES):
                known = load(history, CORRECTOR, at) + load(newest, CORRECTOR, at) * load(grid, row, width + at)
                store(grid, row + 1, at, known + load(newest, RAMP, at) * load(grid, row + 1, width + at))
            fill_slopes(field, grid, shape, row + 1)
        if not memoryless:
            remember(memory, grid, width, row, phase)
            phase += 1
            if phase == STRIDE or row == count - 1:
                for at in range(0, width, LANES):
                    absorb(memory, grid, width, at, row + 1, phase)
                phase = 0
