"""From an error estimate to what the user reads: one figure, and warnings with their cures.

A constant's standard error is that of the linearised least-squares fit. Misfits are tested for a
pattern by von Neumann's ratio, as in the Durbin-Watson test. Thresholds were chosen by trial.
"""

from typing import NamedTuple

import numpy as np
from scipy import linalg, spatial, special

from fgfd.problems.collocation import NEAR_ZERO, Fit
from fgfd.problems.review.estimate import RESOLVED, ErrorEstimate
from fgfd.problems.review.hazards import hazards, show
from fgfd.problems.terms import Data
from fgfd.spaces.orthonormal import to_orthonormal

_LARGEST = 0.1  # beyond this error, even the size of the solution is in doubt
_UNEXPLAINED = 0.6  # of the data's standard deviation. A larger misfit is hardly a fit.
_FALSE_ALARMS = 1e-3  # at most about this share of fits, where the noise is independent
_FAST_GROWTH = (
    "If u grows by many powers of ten, solve for v = log u. To fit data, keep u as a second "
    "unknown, with the equation u = exp(v). In a linear PDE, divide u and its data by exp(g t), "
    "with g near the rate of growth. For stiff kinetics, use scipy.integrate.solve_ivp."
)
_THIN_BODY = "For a thin elastic body, use finite elements instead, such as those of scikit-fem."


class Diagnosis(NamedTuple):
    """The fields mean what they do in `Solution`."""

    error_estimate: float
    warnings: list[str]
    standard_errors: dict[str, float]


def unchecked() -> Diagnosis:
    warning = "The run has not converged, and was not checked. Continue it with start=."
    return Diagnosis(np.inf, [warning], {})


def diagnose(estimate: ErrorEstimate) -> Diagnosis:
    """Judge the fit, and then its constants. Where the problem is at fault there is no figure."""
    fit, names = estimate.fit, estimate.fit.iterate.space.names
    statement, error = fit.collocation.statement, estimate.relative(estimate.errors)
    warnings = hazards(statement, fit.iterate, fit.collocation.resolution.nodes)
    believable = not warnings
    if estimate.too_large(estimate.errors) or estimate.undetermined or fit.concave:
        cause, measurable = _cause(estimate)
        warnings.append(f"{cause} {_way_out(estimate)}".strip())
        believable &= measurable and error < _LARGEST
    free = [names.labels[field] for field in estimate.undetermined]
    scatter = _standard_errors(fit) | {name: np.inf for name in names.constants if name in free}
    for name, value in fit.iterate.constants().items():
        zero = NEAR_ZERO * fit.fallback[names.field(name)]
        size = max(abs(value), abs(statement.guesses[name]), zero)
        if not warnings and 2 * scatter.get(name, 0) > size:
            warnings.append(
                f"The data don't determine {name}: two standard errors are more than its value "
                "and its guess. Add data that depend on it, or fix it."
            )
    if names.constants and not warnings:
        warnings = _poor_fits(estimate)
        believable = not warnings
    return Diagnosis(error if believable else np.inf, warnings, scatter)


def _cause(estimate: ErrorEstimate) -> tuple[str, bool]:
    """Return the likeliest cause of a large error, and whether the estimate can be believed."""
    fit = estimate.fit
    statement, (_, size, nodes, _) = fit.collocation.statement, fit.collocation.resolution
    guess = "" if statement.quadratic else " Or give a better guess as start=."
    if nodes < 2 * size:
        return f"There are too few nodes for {size} kernels. Raise nodes.", False
    if fit.out_of_steps and not fit.converged:
        return "The run has not converged: it ran out of steps. Raise steps.", False
    if fit.concave:
        return (
            "The energy still falls in some direction, so this is a saddle and not a minimum. "
            "Give a guess as start=, and make sure that the energy is bounded below."
        ), False
    squared = [misfit for misfit in estimate.misfits if misfit.piece.squared]
    if fit.converged and estimate.too_large(estimate.unmet):
        unmet = [each for each in squared if each.piece.should_vanish or each.piece.condition]
        worst = max(unmet, key=lambda misfit: misfit.scaled)
        return (
            f"A residual remains in {worst.piece.name}, because the terms compete. Raise its "
            "weight=, or pass balance=True if it is an equation that must hold."
        ), True
    many = estimate.undetermined and (statement.quadratic or estimate.residual < RESOLVED)
    if estimate.unstable or (many and statement.initial_value and not statement.guesses):
        return (
            "The conditions don't hold the solution in place: a tiny error in them or in "
            "the equations grows into a large one, as when u grows from a small seed."
        ), False
    if many:
        return _undetermined(estimate), False
    if estimate.undetermined or not fit.converged:
        return (
            "The run has not converged: its Gauss-Newton steps stalled. Check that a solution "
            "exists on the whole domain. If it does, give a better guess as start=, such as the "
            "solution of an easier problem."
        ), False
    if estimate.gaining or not statement.vanishing:
        cause = f"The kernels didn't resolve the solution. Raise size above {size}.{guess}"
        # Where no residual has to vanish, two coarse fits may agree and both be far off.
        return cause, statement.vanishing
    worst = max(squared, key=lambda misfit: misfit.scaled)
    place = show(worst.where, statement.domain, digits=1)
    return (
        f"A residual remains in {worst.piece.name}, most of all near p = {place}, and "
        "doubling the size didn't remove it. Look there for conditions that conflict, or for a "
        "corner, a shock or a jump, and smooth it. If the solution just has fine detail, raise "
        f"size above {size}.{guess}"
    ), True


def _way_out(estimate: ErrorEstimate) -> str:
    """For the kinds of problem on which no size and no start may help."""
    statement = estimate.fit.collocation.statement
    if estimate.unstable or statement.initial_value or estimate.has_a_seed():
        return _FAST_GROWTH
    vector_pde = statement.names.functions >= statement.domain.dim > 1 and statement.order > 0
    return _THIN_BODY if vector_pde else ""


def _undetermined(estimate: ErrorEstimate) -> str:
    names, fields = estimate.fit.iterate.space.names, estimate.undetermined
    free = " and ".join(names.labels[field] for field in fields)
    if fields[-1] >= names.functions:
        return (
            f"The terms don't determine {free}: other values fit as well. Add data or a "
            "condition that tells them apart, or fix a constant."
        )
    return (
        f"The terms don't determine {free}: the solution is not unique, or nearly so, and at a "
        "resonance there may be none. Add the missing condition, or one that fixes the amplitude."
    )


def _poor_fits(estimate: ErrorEstimate) -> list[str]:
    warnings = []
    for misfit in estimate.misfits:
        data, name = misfit.piece.term, misfit.piece.name
        if not isinstance(data, Data) or not 0 < RESOLVED * data.values.std() < misfit.residual:
            continue
        if misfit.residual > _UNEXPLAINED * data.values.std():
            warnings.append(
                f"The fit explains little of {name}. Unless those data are mostly noise, this "
                "is a false minimum or the wrong model. Check the equations and the guesses."
            )
        elif _follows_a_pattern(data, estimate.fit):
            warnings.append(
                f"The misfits of {name} follow a pattern, which independent noise would not. This "
                "may be a false minimum or the wrong model, and the standard errors are too small. "
                "Check the equations and the guesses."
            )
    return warnings


def _follows_a_pattern(data: Data, fit: Fit) -> bool:
    """Whether successive misfits are far more alike than chance allows."""
    domain = fit.collocation.statement.domain
    field = fit.iterate.space.names.function(data.of, "")
    # A k-d tree sorts points on a line, and elsewhere it keeps most neighbours together.
    order = spatial.KDTree(data.points / (domain.upper - domain.lower), leafsize=1).indices
    misfits = (fit.iterate.values(data.points)[:, field] - data.values)[order]
    ratio = (np.hypot.reduce(np.diff(misfits)) / np.hypot.reduce(misfits)) ** 2
    # For independent noise, a quarter of the ratio has about a symmetric beta law.
    shape = (len(misfits) - 1) / 2
    return bool(ratio < 1 and special.betainc(shape, shape, ratio / 4) < _FALSE_ALARMS)


def _standard_errors(fit: Fit) -> dict[str, float]:
    """Those of the linearised fit, with each `Data` term's noise judged from its own misfits.

    A constant is left out if it rests on data that are too few to show their noise.
    """
    space, r_factor = fit.iterate.space, fit.r_factor
    names = space.names.constants
    observed = [piece for piece in fit.collocation.statement.pieces if isinstance(piece.term, Data)]
    if not names or not observed:
        return {}
    # Column j maps the last step's coordinates to constant j.
    units = np.eye(space.width, len(names), len(names) - space.width)
    readers = linalg.solve_triangular(r_factor, units, trans="T")
    variances, seen, unseen = np.zeros((3, len(names)))
    for piece in observed:
        misfit, spare, influence = 0.0, piece.measure, np.zeros(len(names))
        for block in fit.collocation.blocks(piece, fit.iterate.coefficients):
            roots = fit.scales.root_weights(piece, block)
            rows = block.tables.combine(roots * block.taylor.slopes[:, 0], space.width)
            rows = to_orthonormal(rows, r_factor)
            misfit += np.sum((roots * block.taylor.values) ** 2)
            spare -= np.sum(rows**2)  # what the fit uses up is the trace of its hat matrix
            influence += np.sum((rows @ readers) ** 2, axis=0)
        if spare > 0.5:
            variances += misfit / spare * influence
            seen += influence
        else:
            unseen += influence
    known = unseen < 1e-6 * seen
    return {name: float(v**0.5) for name, v, ok in zip(names, variances, known) if ok}
