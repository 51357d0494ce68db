"""A model's right-hand side as a tape, or Wengert list: arithmetic steps on numbered registers.

Compiled code walks it, for values and for their derivatives. So a model is data, and waits for no compilation.
"""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

import numpy as np

from fracepi import limits
from fracepi.arrays import Floats, Integers

OPERATIONS = ("+", "-", "*", "/", "^", "min", "max", "exp", "log", "sqrt", "sin", "cos", "tanh", "abs", "Gamma")
ADD, SUBTRACT, MULTIPLY, DIVIDE, POWER, MIN, MAX, EXP, LOG, SQRT, SIN, COS, TANH, ABS, GAMMA = range(len(OPERATIONS))
_COSTS = dict.fromkeys((MIN, MAX, SQRT, ABS), 4) | dict.fromkeys((POWER, EXP, LOG, SIN, COS, TANH), 20) | {GAMMA: 80}
ON_TIME, ON_STATES = 1, 2
"""The bits that say what a register depends on."""


class Tape(NamedTuple):
    """The registers are the states, the time, the other inputs, the constants, and then one for each step's result."""

    steps: Integers
    """[step]: its operation and its two operands. A function of one argument has that twice."""
    first_varying: int
    """The steps before it depend on neither the time nor the states."""
    values: Floats
    """[register]: the constants, and zero for the others."""
    depends: Integers
    """[register]"""
    slopes: Integers
    """[state]: the register of its right-hand side."""
    initial: Integers
    """[state]: the register of its first value."""
    cost: int
    """Of the steps that vary, where arithmetic counts 1 and a function more."""


def registers_behind(tape: Tape, registers: Iterable[int], *, through_states: bool = False) -> set[int]:
    """These, and all that they are computed from. `through_states` follows each state on to its right-hand side."""
    states, first_result = len(tape.slopes), len(tape.values) - len(tape.steps)
    found, waiting = set[int](), list(registers)
    while waiting:
        if (register := waiting.pop()) not in found:
            found.add(register)
            waiting += [int(tape.slopes[register])] if through_states and register < states else []
            waiting += tape.steps[register - first_result, 1:].tolist() if register >= first_result else []
    return found


class Lowered(NamedTuple):
    """A tape, with the names that compiled code has no use for."""

    tape: Tape
    series: dict[str, int]
    new_infections: dict[int, int]
    """By the index of each infected state, the register of the part of its slope that is new infection."""
    origins: list[str]
    """[step]: the expression that it is part of."""


class Recorder:
    """Records a tape. A step that it has already met is not recorded again."""

    def __init__(self, states: int, rates: int) -> None:
        """The inputs after the time are the rates, each state's order, and each state's first value as given."""
        self.time, self.first_rate = states, states + 1
        self.first_order, self.first_given = states + 1 + rates, 2 * states + 1 + rates
        self.origin = ""
        self._inputs = self.first_given + states
        self._depends = [ON_STATES] * states + [ON_TIME] + [0] * (self._inputs - states - 1)
        self._known: dict[float | tuple[int, int, int], int] = {}
        self._origins: dict[int, str] = {}
        self._asked, self._limits = 0, limits.current()

    def constant(self, value: float) -> int:
        return self._register(value, 0)

    def apply(self, operation: int, left: int, right: int | None = None) -> int:
        right = left if right is None else right
        return self._register((operation, left, right), self._depends[left] | self._depends[right])

    def fold(self, operation: int, operands: Sequence[int]) -> int:
        """Of no operands, zero."""
        result = operands[0] if operands else self.constant(0.0)
        for operand in operands[1:]:
            result = self.apply(operation, result, operand)
        return result

    def _register(self, key: float | tuple[int, int, int], depends: int) -> int:
        self._asked += 1
        if self._asked > self._limits.max_operations:
            cure = "Use fewer groups, or name a repeated part in definitions."
            self._limits.check("max_operations", self._asked, "operations in a model", cure)
        if key not in self._known:
            self._known[key], self._origins[len(self._depends)] = len(self._depends), self.origin
            self._depends.append(depends)
        return self._known[key]

    def finish(
        self, slopes: list[int], initial: list[int], series: dict[str, int], new_infections: dict[int, int]
    ) -> Lowered:
        """Leaves out the steps that nothing needs, and puts first those that do not vary."""
        needed = {*slopes, *initial, *series.values(), *new_infections.values()}
        for key, register in reversed(self._known.items()):
            if register in needed and isinstance(key, tuple):
                needed.update(key[1:])
        constants = {at: key for key, at in self._known.items() if at in needed and not isinstance(key, tuple)}
        steps = {at: key for key, at in self._known.items() if at in needed and isinstance(key, tuple)}
        in_order = sorted(steps, key=lambda register: self._depends[register] > 0)
        kept = [*range(self._inputs), *constants, *in_order]
        place = {register: index for index, register in enumerate(kept)}
        code = [(operation, place[left], place[right]) for operation, left, right in map(steps.__getitem__, in_order)]
        tape = Tape(
            steps=np.array(code, dtype=np.int64).reshape(-1, 3),
            first_varying=sum(self._depends[register] == 0 for register in steps),
            values=np.array([constants.get(register, 0.0) for register in kept], dtype=np.float64),
            depends=np.array([self._depends[register] for register in kept], dtype=np.int64),
            slopes=np.array([place[register] for register in slopes], dtype=np.int64),
            initial=np.array([place[register] for register in initial], dtype=np.int64),
            cost=sum(_COSTS.get(steps[register][0], 1) for register in steps if self._depends[register]),
        )
        named = {name: place[register] for name, register in series.items()}
        infections = {state: place[register] for state, register in new_infections.items()}
        return Lowered(tape, named, infections, [self._origins[register] for register in in_order])
