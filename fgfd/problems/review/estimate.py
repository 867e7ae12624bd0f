"""Estimate a fit's error, by comparing it with a fit of half the size on fresh nodes.

If doubling the size changed the fields by d and the residual by s, and left a residual r, then the
error is taken to be |d| |r| / |s|. That is an extrapolation and not a bound. The smallest singular
value of the Jacobian shows whether the solution is unique. Constants were chosen by trial.
"""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from fgfd.problems.collocation import NEAR_ZERO, Fit, Scales
from fgfd.problems.diagnosis import TermReport
from fgfd.problems.function import Iterate
from fgfd.problems.options import Resolution
from fgfd.problems.problem import Piece
from fgfd.problems.terms import Data
from fgfd.spaces.domains import MOST_NODES, Domain

RESOLVED = 1e-3  # a larger error brings a warning
_OFFSET_SHARE = 0.05  # a function that varies by less of its size is judged as if by this much
_ROUNDING = 1e-14  # no estimate is below this, relatively
_GAIN = 3  # doubling helps if it removes this many times the residual that it leaves
_RESIDUAL_SHARE = 0.1  # no estimate is below this share of the scaled residual
_SINGULAR = 1e-5  # a larger relative singular value is never taken for zero
_POWER_STEPS = 8


class Misfit(NamedTuple):
    """One piece at one iterate. Scaled residuals are in units of the fields' magnitudes.

    Attributes:
        residual: Its root mean square, or an energy's integral.
        weight: Its weight in the risk, on average over its nodes.
        scaled: The root mean square of the residual over the size of each node's equation.
        removed: The same for the difference between a coarser iterate's residual and this one's.
        broad: The part of the residual that varies slowly, scaled for a change that does too.
        where: The node with the largest scaled residual.
    """

    piece: Piece
    residual: float
    weight: float
    scaled: float = 0.0
    removed: float = 0.0
    broad: float = 0.0
    where: np.ndarray = np.zeros(0)

    def report(self, variation: float) -> TermReport:
        relative = min(self.scaled, 1e100 * variation) / variation if self.piece.squared else None
        return TermReport(self.piece.name, self.weight, self.residual, relative)


@dataclass(frozen=True)
class ErrorEstimate:
    """A fit, the coarser one that it is judged by, and for each field its error and size in L2.

    Attributes:
        variations: What `Collocation.variations` gives.
        unmet: The part of the errors that terms which compete are to blame for.
        residual: What is left of the equations, as a change of the fields over their variations.
        gaining: Whether the finer fit removed most of the coarser one's residual.
        undetermined: The fields that the terms don't pin down.
        unstable: Whether the equations hold, and yet have another solution without the data.
    """

    fit: Fit
    coarse: Fit
    errors: np.ndarray
    sizes: np.ndarray
    variations: np.ndarray
    unmet: np.ndarray
    misfits: list[Misfit]
    residual: float
    gaining: bool
    undetermined: list[int]
    unstable: bool = False

    @property
    def curable(self) -> float:
        """The error that a larger size may remove, over the variations."""
        return float(np.max((self.errors - self.unmet) / self.variations))

    def relative(self, errors: np.ndarray) -> float:
        """The largest relative error among the fields."""
        sizes = self.sizes
        ratios = np.divide(errors, sizes, out=np.where(errors > 0, np.inf, 0), where=sizes > 0)
        return float(np.nan_to_num(ratios.max(), nan=np.inf, posinf=np.inf))

    def too_large(self, errors: np.ndarray) -> bool:
        scale = np.maximum(self.variations, _OFFSET_SHARE * self.sizes)
        return not np.all(errors <= RESOLVED * scale)

    @np.errstate(invalid="ignore")  # a condition may be undefined at zero
    def has_a_seed(self) -> bool:
        """Whether equations govern u, and a condition's value is tiny beside u but not zero."""
        statement = self.fit.collocation.statement
        stated = [piece for piece in statement.pieces if not isinstance(piece.term, Data)]
        if not (all(map(self.fit.scales.rescales, stated)) and any(p.interior for p in stated)):
            return False
        scales = Scales(statement.domain.upper - statement.domain.lower, self.sizes)
        asked = [(piece, piece.expand_at_zero()) for piece in stated if piece.condition]
        shares = [np.max(abs(at.values) / scales.of_equations(piece, at)) for piece, at in asked]
        return any(_ROUNDING < share < RESOLVED for share in shares)

    def reports(self) -> list[TermReport]:
        variation = float(np.min(self.variations / self.fit.scales.magnitudes))
        return [misfit.report(variation) for misfit in self.misfits]


def estimate_error(fit: Fit, coarse: Fit) -> ErrorEstimate:
    collocation, scales, l2 = fit.collocation, fit.scales, fit.collocation.l2
    sizes = np.maximum(l2.rms(l2.tables.apply(fit.iterate.coefficients)), NEAR_ZERO * fit.fallback)
    variations = collocation.variations(fit.iterate, fit.fallback)
    domain, resolution = collocation.statement.domain, collocation.resolution
    misfits = [
        measure_misfit(piece, domain, resolution, scales, fit.iterate, coarse.iterate)
        for piece in collocation.statement.pieces
    ]
    held = [misfit for misfit in misfits if scales.rescales(misfit.piece)]
    competing = [misfit for misfit in misfits if not scales.rescales(misfit.piece)]
    left = np.hypot.reduce([misfit.scaled for misfit in held], initial=0)
    removed = np.hypot.reduce([misfit.removed for misfit in held], initial=0)
    gaining = bool(removed > _GAIN * left)

    errors = fit.distance(coarse.iterate)
    if all(isinstance(each.piece.term, Data) for each in competing) and 0 < removed < np.inf:
        # A residual that doubling hardly removes may cling to a singularity, and then costs more.
        errors *= left / removed * (1 if gaining else _GAIN)
    # Conditions that conflict leave a broad residual, which is the same at every size.
    broad = 0 if gaining else max((misfit.broad for misfit in held), default=0)
    errors = np.maximum(errors, _RESIDUAL_SHARE * max(left, broad) * scales.magnitudes)
    stated = [each for each in competing if each.piece.should_vanish or each.piece.condition]
    misses = [max(each.scaled, _RESIDUAL_SHARE * each.broad) for each in stated]
    unmet = max(misses, default=0) * scales.magnitudes
    errors += unmet + _ROUNDING * sizes + (0 if fit.converged else fit.movement * variations)

    residual = float(np.max(np.minimum(left * scales.magnitudes, variations) / variations))
    free = _undetermined_fields(fit, coarse)
    return ErrorEstimate(
        fit, coarse, errors, sizes, variations, unmet, misfits, residual, gaining, free
    )


def measure_misfit(
    piece: Piece,
    domain: Domain,
    resolution: Resolution,
    scales: Scales,
    iterate: Iterate,
    coarse: Iterate | None = None,
) -> Misfit:
    """The nodes are a Gauss rule of another order, or Roberts points beyond those of any run."""
    count = max(resolution.nodes // 2, 2 * resolution.size) + 37
    batches = piece.nodes(count, resolution.quadrature, skip=MOST_NODES)
    weight = float(piece.term.weight or 1)
    if not piece.squared:
        total = sum(nodes.weights @ piece.expand(nodes, iterate).values for nodes in batches)
        return Misfit(piece, float(np.sum(total)), weight)
    broadly = replace(scales, lengths=domain.upper - domain.lower)
    squares, moments, largest, where = np.zeros(4), np.zeros(1), -1.0, np.zeros(0)
    for nodes in batches:
        taylor, shares = piece.expand(nodes, iterate), nodes.weights / piece.measure
        values, sizes = taylor.values, scales.of_equations(piece, taylor)
        removed = piece.expand(nodes, coarse).values - values if coarse else 0 * values
        columns = values, values / sizes, removed / sizes, sizes
        squares += [shares @ np.sum(column**2, axis=1) for column in columns]
        # The slow part is that along the constant, and along two cosines for each axis.
        angles = np.pi * ((nodes.points - domain.lower) / broadly.lengths).T
        waves = shares * np.vstack([np.ones(len(shares)), np.cos(angles), np.cos(2 * angles)])
        moments = moments + waves @ (values / broadly.of_equations(piece, taylor))
        scaled = abs(values / sizes).max(axis=1)
        if not scaled.max() <= largest:
            largest, where = scaled.max(), nodes.points[scaled.argmax()]
    residual, left, change, size = np.nan_to_num(squares**0.5, nan=np.inf).tolist()
    if scales.rescales(piece):
        weight = (scales.penalty / size) ** 2 / piece.measure
    return Misfit(piece, residual, weight, left, change, float(abs(moments).max()), where)


def _undetermined_fields(fit: Fit, coarse: Fit) -> list[int]:
    """Look for a change of the fields that no term notices, such as a missing condition leaves.

    If the solution is unique, the smallest singular value is about the same at both sizes. If it
    isn't, that value is only the span's error or the ridge, and it falls as the size doubles.
    """
    value, ridge_share, fields = _smallest_mode(fit)
    # More kernels weigh derivatives less, so even a true singular value falls by up to this.
    shrinkage = np.min(fit.scales.lengths / coarse.scales.lengths)
    expected = shrinkage**fit.collocation.statement.order
    if value < _SINGULAR and (
        ridge_share > 0.1 or value < expected * _smallest_mode(coarse)[0] / 4
    ):
        return np.flatnonzero(fields > 0.1 * fields.max()).tolist()
    return []


def _smallest_mode(fit: Fit) -> tuple[float, float, np.ndarray]:
    """Find, by inverse iteration, the change of unit size in L2 that raises the risk least.

    Return its relative singular value, the ridge's share of that, and its size in each field.
    """
    l2, r_factor = fit.collocation.l2, fit.r_factor
    roots = l2.weights[:, None] ** 0.5 / fit.scales.magnitudes
    tables = l2.tables._replace(offsets=0 * l2.tables.offsets)
    coordinates = np.random.default_rng(0).standard_normal(len(r_factor))
    for _ in range(_POWER_STEPS):
        coordinates /= np.linalg.norm(coordinates)
        step = solve_triangular(r_factor, coordinates, check_finite=False)
        values, pull = roots * tables.apply(step), np.zeros(len(step))
        for table, own, column in zip(tables.matrices, tables.columns, (roots * values).T):
            pull[own] = column @ table
        coordinates = solve_triangular(r_factor, pull, trans="T", check_finite=False)
        coordinates /= abs(coordinates).max() or 1
    fields = np.linalg.norm(values, axis=0)
    value = 1 / (np.linalg.norm(fields) * fit.jacobian_scale)
    return float(value), float(np.linalg.norm(fit.ridge * step)), fields
