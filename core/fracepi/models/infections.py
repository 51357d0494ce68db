"""Which terms of an equation are new infection: the positive ones in which an uninfected state multiplies an infected.

This is the split into F and V that the next-generation matrix needs. Many papers eliminate the susceptibles, and write
them as what remains of a total, such as 1 - I - R. Such a remainder counts as an uninfected state.
"""

from collections.abc import Collection, Mapping
from typing import NamedTuple

from fracepi.models.expressions import Expression, Name, Number, Product, Sum, names, text

_MOST_VISITS = 20_000
"""Multiplying out can double the terms with each definition."""


class _Term(NamedTuple):
    is_positive: bool
    factors: tuple[tuple[str, Expression], ...]
    has_remainder: bool = False

    @property
    def key(self) -> tuple[str, ...]:
        return tuple(sorted(sign + text(factor) for sign, factor in self.factors))


def infer(
    equations: Mapping[str, Expression], definitions: Mapping[str, Expression], states_in: Mapping[str, frozenset[str]]
) -> dict[str, Expression]:
    """For the infected's equations. `states_in` gives the states that each state or definition depends on."""
    terms = {name: _contacts(tree, definitions, states_in, equations) for name, tree in equations.items()}
    # What one infected state loses and another gains is a transfer, as into a ward with only so many beds free.
    lost = {term.key for each in terms.values() for term in each if not term.is_positive and term.has_remainder}
    found: dict[str, Expression] = {}
    for name, each in terms.items():
        new = [Product(term.factors) for term in each if term.is_positive and term.key not in lost]
        found[name] = Sum(tuple(("+", x) for x in new)) if len(new) > 1 else new[0] if new else Number(0.0)
    return found


def _contacts(
    equation: Expression,
    definitions: Mapping[str, Expression],
    states_in: Mapping[str, frozenset[str]],
    infected: Collection[str],
) -> list[_Term]:
    """The terms, of either sign, in which the uninfected multiply the infected."""

    def states(tree: Expression) -> frozenset[str]:
        return frozenset().union(*(states_in.get(name, ()) for name in names(tree)))

    def is_remainder(tree: Expression) -> bool:
        while isinstance(tree, Name) and tree.name in definitions:
            tree = definitions[tree.name]
        signs = {(sign, bool(states(term))) for sign, term in tree.terms} if isinstance(tree, Sum) else set()
        return signs - {("-", False)} == {("+", False), ("-", True)} and not states(tree).isdisjoint(infected)

    def is_infection(factors: list[Expression]) -> bool:
        held = [states(factor) for factor in factors]
        carriers = {index for index, each in enumerate(held) if not each.isdisjoint(infected)}
        exposed = {i for i, each in enumerate(held) if each.difference(infected) and not is_compound(factors[i])}
        exposed |= {index for index, factor in enumerate(factors) if is_remainder(factor)}
        return any(carriers - {index} for index in exposed)

    def is_compound(tree: Expression) -> bool:
        return isinstance(tree, Sum | Product) or (isinstance(tree, Name) and tree.name in definitions)

    found, waiting, visits = list[_Term](), [_Term(True, (("*", equation),))], 0
    while waiting:
        is_positive, factors, _ = waiting.pop()
        if (visits := visits + len(factors)) > _MOST_VISITS:
            return []
        # A negation is opened first, since it decides the sign.
        to_open = [i for i, (sign, tree) in enumerate(factors) if sign == "*" and _is_negation(tree)]
        if not to_open and is_infection([tree for sign, tree in factors if sign == "*"]):
            found.append(_Term(is_positive, factors, any(is_remainder(tree) for _, tree in factors)))
            continue
        to_open += [i for i, (sign, tree) in enumerate(factors) if sign == "*" and is_compound(tree) and states(tree)]
        if not to_open:
            continue
        before, (_, tree), after = factors[: to_open[0]], factors[to_open[0]], factors[to_open[0] + 1 :]
        match tree:
            case Name(name):
                waiting.append(_Term(is_positive, (*before, ("*", definitions[name]), *after)))
            case Product(inner):
                waiting.append(_Term(is_positive, (*before, *inner, *after)))
            case Sum(terms):
                waiting += [_Term(is_positive == (s == "+"), (*before, ("*", term), *after)) for s, term in terms[::-1]]
    return found


def _is_negation(tree: Expression) -> bool:
    return isinstance(tree, Sum) and len(tree.terms) == 1
