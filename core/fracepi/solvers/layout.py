"""Where each value of a scenario stands in a flat vector of numbers, and how compiled code reads them from there."""

from typing import NamedTuple

import numpy as np

from fracepi.arrays import Flags, Floats, Integers
from fracepi.solvers.jit import brief_entry_point, stepping


class Layout(NamedTuple):
    """The integer arrays hold places in the vector, apart from `first_piece`."""

    population: float
    """Zero for equations, whose first state is given like the others."""
    unit_days: float
    fixed_denominator: bool
    raised_rates: bool
    orders: Integers
    """[state]"""
    initial: Integers
    """[state]. The first state holds what remains of the population instead."""
    taken: Integers
    """The initial values that the population must cover."""
    piece_values: Integers
    """[piece], for the pieces of all rates in turn."""
    piece_starts: Integers
    first_piece: Integers
    """[rate]: where its pieces begin. One more entry closes the last rate."""
    is_period: Flags
    """[rate]"""


@stepping
def first_value(layout: Layout, numbers: Floats, state: int) -> float:
    if state or layout.population == 0:
        return float(numbers[layout.initial[state]])
    people = layout.population
    for place in layout.taken:
        people -= numbers[place]
    return max(people, 0.0)


@stepping
def change_together(layout: Layout, one: Floats, other: Floats) -> bool:
    """Whether the pieces of two sets start on the same days."""
    together = True
    for place in layout.piece_starts:
        together &= one[place] == other[place]
    return together


@stepping
def rates_from(layout: Layout, numbers: Floats, start: float, days: float, rates: Floats) -> float:
    """Fills in the rates that hold from `start`, as they enter the equations. Returns the day until which they do."""
    stop = days
    for rate in range(len(rates)):
        piece, last = layout.first_piece[rate], layout.first_piece[rate + 1] - 1
        while piece < last and numbers[layout.piece_starts[piece + 1]] <= start:
            piece += 1
        if piece < last:
            stop = min(stop, numbers[layout.piece_starts[piece + 1]])
        value = numbers[layout.piece_values[piece]]
        value = layout.unit_days / value if layout.is_period[rate] else value
        rates[rate] = value ** numbers[layout.orders[0]] if layout.raised_rates else value
    return stop


@brief_entry_point
def are_possible(sets: Floats, piece_starts: Integers, first_piece: Integers, taken: Integers, people: float) -> Flags:
    """By set: its pieces are in order, and its initial values take no more than these people."""
    possible = np.empty(len(sets), np.bool_)
    for which in range(len(sets)):
        numbers, in_order, held = sets[which], True, 0.0
        for rate in range(len(first_piece) - 1):
            for piece in range(first_piece[rate] + 1, first_piece[rate + 1]):
                in_order &= numbers[piece_starts[piece]] > numbers[piece_starts[piece - 1]]
        for place in taken:
            held += numbers[place]
        possible[which] = in_order and held <= people
    return possible
