"""Whether an equilibrium is locally stable.

With one order v, every eigenvalue of the Jacobian must have |arg| > vπ/2 (Matignon 1996). With an order for each
state, det(diag(s^v) - J) must have no zero with Re s ≥ 0, and the argument principle counts those.
"""

import math
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import linalg, special

from fracepi.arrays import Floats
from fracepi.solvers.next_generation import FEW, VANISHING
from fracepi.work.analysis.steady import SteadyState

Complexes = NDArray[np.complex128]

_ZERO = 1e-12
"""As a share of the fastest rate."""
_ON_THE_EDGE = 1e-9
"""As an order."""
_MOST_HALVINGS = 36
_MOST_ENTRIES = 1_000_000


class Stability(NamedTuple):
    eigenvalues: Complexes
    stable: bool | None
    critical_order: float | None = None
    why_undecided: str = ""


def judge(steady: SteadyState, point: Floats) -> Stability:
    count, operator = len(point), steady.system.operator
    # Zero is approached at two scales and from two directions, and the derivatives must not depend on which.
    near = [np.where(point == 0, few * np.linspace(1, end, count), point) for few, end in zip(FEW, (2, 3), strict=True)]
    jacobians = steady.residuals(np.array([*near, 1.5 * near[1]])).jacobians[:, :count]
    jacobians[np.abs(jacobians) < VANISHING] = 0
    if not (np.abs(jacobians[0] - jacobians[1]) <= 1e-9 * np.abs(jacobians[1])).all():
        return Stability(np.zeros(0, complex), None, why_undecided="the equations have no derivative there")
    jacobian, orders = steady.reduced(jacobians[1])
    eigenvalues = np.linalg.eigvals(jacobian).astype(complex)
    fastest = max(np.abs(eigenvalues).max(initial=0), np.abs(np.nan_to_num(jacobians[2].diagonal())).max())
    eigenvalues[np.abs(eigenvalues) <= _ZERO * fastest] = 0
    eigenvalues = eigenvalues[np.lexsort((-eigenvalues.imag, -eigenvalues.real, np.abs(np.angle(eigenvalues))))]
    has_zero, is_common = not eigenvalues.all(), len(set(orders)) <= 1

    if _is_past_the_pole(operator, jacobian, orders):
        why = f"some rate of growth is too fast for {operator}, whose solution then jumps or has no meaning"
        return Stability(eigenvalues, None, why_undecided=why)
    critical = _critical_order(eigenvalues)
    if operator == "caputo" and is_common:
        stable = _below(orders[0], critical) if len(orders) else True
    else:
        stable = None if has_zero else _is_stable(*_as_caputo(operator, jacobian, orders))
    stable = None if has_zero and stable else stable
    why = "an eigenvalue is zero" if has_zero else "it lies on the very edge of stability"
    has_critical = operator == "caputo" and is_common and not (has_zero and critical > 0)
    return Stability(eigenvalues, stable, critical if has_critical else None, why * (stable is None))


def _critical_order(eigenvalues: Complexes) -> float:
    return float(np.abs(np.angle(eigenvalues[eigenvalues != 0])).min(initial=math.pi) * 2 / math.pi)


def _below(order: float, critical: float) -> bool | None:
    return None if abs(order - critical) < _ON_THE_EDGE else bool(order < critical)


def _weights(operator: str, orders: Floats) -> tuple[Floats, Floats]:
    """Of the direct term that the other operators add, and of their integral, as columns."""
    norms = 1 - orders + orders / special.gamma(orders) if operator == "atangana_baleanu" else np.ones(len(orders))
    return ((1 - orders) / norms)[:, np.newaxis], (orders / norms)[:, np.newaxis]


def _is_past_the_pole(operator: str, jacobian: Floats, orders: Floats) -> bool:
    """Where the direct term alone outgrows the state, the reduced equations change sign and look stable."""
    if operator == "caputo":
        return False
    gains = np.linalg.eigvals(_weights(operator, orders)[0] * jacobian)
    return bool(((gains.real >= 1) & (gains.imag == 0)).any())


def _as_caputo(operator: str, jacobian: Floats, orders: Floats) -> tuple[Floats, Floats]:
    """For the state less its direct term, the other operators give Caputo or ordinary equations."""
    if operator == "caputo":
        return jacobian, orders
    direct, integral = _weights(operator, orders)
    matrix = integral * jacobian @ np.linalg.pinv(np.eye(len(orders)) - direct * jacobian)
    return matrix, np.ones(len(orders)) if operator == "caputo_fabrizio" else orders


def _is_stable(jacobian: Floats, orders: Floats) -> bool | None:
    if len(set(orders)) <= 1:
        return _below(orders.max(initial=0), _critical_order(np.linalg.eigvals(jacobian).astype(complex)))
    zeros = unstable_zeros(jacobian, orders)
    return None if zeros is None else zeros == 0


def unstable_zeros(jacobian: Floats, orders: Floats) -> int | None:
    """Of det(diag(s^orders) - J), from the turn of its argument along s = iω. None if one is too near that axis."""
    balanced = np.asarray(linalg.matrix_balance(jacobian, permute=False)[0], np.float64)
    singular_values, margin = np.linalg.svd(balanced, compute_uv=False), 20 * len(orders)
    if not singular_values[-1] > 1e-300:
        return None
    # Beyond these values of log ω, one of the two terms decides the determinant.
    low, high = math.log(singular_values[-1] / margin), math.log(singular_values[0] * margin)
    places = np.unique(np.linspace(low, high, 16) / np.array([[orders.min()], [orders.max()]]))
    logs, slopes = _log_determinants(balanced, orders, places)
    for _ in range(_MOST_HALVINGS):
        widths = np.diff(places)
        expected = widths * (slopes[1:] + slopes[:-1]) / 2
        misses = np.diff(logs) - expected
        misses = misses.real + 1j * ((misses.imag + math.pi) % (2 * math.pi) - math.pi)
        if not np.isfinite(misses).all():
            return None
        rough = np.flatnonzero((np.abs(misses) > 0.1) | (widths * np.abs(np.diff(slopes)) > 1))
        if not len(rough):
            return round(float(orders.sum() / 2 - (expected + misses).imag.sum() / math.pi))
        middles = places[rough] + widths[rough] / 2
        more = (middles, *_log_determinants(balanced, orders, middles))
        places, logs, slopes = (np.insert(a, rough + 1, b) for a, b in zip((places, logs, slopes), more, strict=True))
    return None


def _log_determinants(jacobian: Floats, orders: Floats, places: Floats) -> tuple[Complexes, Complexes]:
    """With their derivatives, at these values of log ω. Large rows are scaled down, so that nothing overflows."""
    logs, slopes = np.full((2, len(places)), np.nan, complex)
    for part in np.array_split(np.arange(len(places)), 1 + len(places) * jacobian.size // _MOST_ENTRIES):
        exponents = places[part, np.newaxis] * orders
        excess = np.maximum(exponents, 0)
        powers = np.exp(exponents - excess + 0.5j * math.pi * orders)
        matrices = powers[:, :, np.newaxis] * np.eye(len(orders)) - np.exp(-excess)[:, :, np.newaxis] * jacobian
        signs, sizes = np.linalg.slogdet(matrices)
        if signs.all():
            logs[part] = sizes + excess.sum(axis=1) + 1j * np.angle(signs)
            slopes[part] = (np.linalg.inv(matrices).diagonal(axis1=1, axis2=2) * orders * powers).sum(axis=1)
    return logs, slopes
