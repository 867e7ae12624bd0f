"""A whole run of Gauss-Newton collocation: choose a start, solve, and refine.

The unknown is a sum of kernels, and the equations are met in the least-squares sense at several
nodes for each kernel. This is the least-squares form of Kansa's collocation method. The number of
kernels doubles until two sizes agree. Data enter by a quadratic penalty method, whose weight on
the equations rises in phases. Every constant here was chosen by trial.
"""

from collections.abc import Iterator
from dataclasses import replace
from math import inf
from typing import cast

import numpy as np
from scipy.linalg import solve_triangular

from fgfd._guards import MEMORY_LIMIT
from fgfd._progress import progress_bar
from fgfd.problems import options as defaults
from fgfd.problems.collocation import Block, Collocation, Fit, Scales, floats_needed
from fgfd.problems.function import DomainCheck, Iterate, Span, TrialSpace
from fgfd.problems.gauss_newton.steps import Phase, RandomWalk, StepLog, gauss_newton
from fgfd.problems.options import FieldGuess, InitialGuess, Resolution, SolveOptions, guesses_of
from fgfd.problems.problem import Piece, Statement
from fgfd.problems.review.estimate import RESOLVED, ErrorEstimate, estimate_error
from fgfd.problems.review.warnings import diagnose, unchecked
from fgfd.problems.solution import Solution, new_solution
from fgfd.problems.terms import Residual
from fgfd.spaces.domains import Box, Domain, chunks
from fgfd.spaces.matern import RIDGE
from fgfd.spaces.orthonormal import sobolev_weights, triangular_factor, with_diagonal
from fgfd.spaces.quadrature import Nodes, batches, join

_ODE_TOLERANCE = 1e-8  # an equation in one dimension gives more digits for next to nothing
_WIDEST = 3072  # kernels, for all the unknowns together
_PENALTIES = (1e-3, 1e-2, 1e-1, 1, 30, 1e3)  # a heavy penalty from the first allows only tiny steps
_ROUGHNESS = 1e-3  # a start's weight on its highest derivative, and so on down
_CHECK_STEPS = 10  # a solve that checks another starts near its answer, and need not reach it
_REFERENCE_STEPS = 20  # from FGFD's result. The check must not cost more than the run.
_STRETCH_STEPS = 15  # if a stretch of time needs more, a shorter one is quicker
_MOST_STRETCHES = 40
_SHORTEST_STRETCH = 1 / 512  # of the whole time
_STRETCH_SIZE = 512  # kernels at most
_STRETCH_OPTIONS = SolveOptions(balance=True, tolerance=1e-3)


def run_gauss_newton(
    statement: Statement, options: SolveOptions, start: InitialGuess, warm: Resolution | None
) -> tuple[Solution, bool]:
    """Return the solution, and whether a linear problem turned out to have many."""
    domain, size = statement.domain, defaults.power_of_two(options.size or _first_size(statement))
    first = Collocation(statement, warm or options.resolution(statement, size))
    iterate = _first_iterate(statement, first.space, defaults.guesses_from(start, statement))
    method = "Gauss-Newton collocation"
    with progress_bar(options.steps, "step", options.progress) as bar:
        log = StepLog(iterate, defaults.MOST_STEPS, bar)
        if options.steps or options.keep:
            log = RandomWalk(iterate, options, bar)
            method += ", with a random walk to each step's end"
        options = _with_defaults(statement, options)
        try:
            estimate = _checked_without_data(_refine_or_march(first, options, log), options)
            diagnosis = diagnose(estimate)
        except KeyboardInterrupt:
            if not log.history:
                raise
            estimate, diagnosis = None, unchecked()
    space, fit = log.last.space, estimate.fit if estimate else None
    resolution = options.resolution(statement, space.span.size)._replace(basis=space.span.basis)
    solution = new_solution(
        DomainCheck(domain),
        _transfer(domain, space, [log.last, log.average or log.last, *log.iterates.values()]),
        log.iterates,
        history=np.array(log.history),
        choices=options.choices(method, fit.collocation.resolution if fit else resolution),
        terms=estimate.reports() if estimate else [],
        movement=fit.movement if fit else 1.0,
        converged=bool(fit and fit.converged and not fit.concave),
        interrupted=not fit,
        **diagnosis._asdict(),
    )
    return solution, bool(statement.quadratic and estimate and estimate.undetermined)


def reference(statement: Statement, balance: bool | None, result: Solution) -> ErrorEstimate:
    """Solve again from another method's result, to judge it."""
    options = _with_defaults(statement, SolveOptions(balance=statement.vanishing or balance))
    size = _first_size(statement)
    first = Collocation(statement, options.resolution(statement, size))
    (start,) = _transfer(statement.domain, first.space, [result.iterate])
    largest = min(max(result.choices["size"], 2 * size), _largest_size(statement))
    return _refine(first, options, StepLog(start, _REFERENCE_STEPS), largest)


def _with_defaults(statement: Statement, options: SolveOptions) -> SolveOptions:
    balance, ode = options.balance, statement.domain.dim == 1 and statement.vanishing
    if balance is None:
        balance = statement.vanishing or len(statement.names.labels) > 1
    tolerance = options.tolerance or (_ODE_TOLERANCE if ode else defaults.TOLERANCE)
    return replace(options, balance=bool(balance), tolerance=tolerance, table_dtype="float64")


def _first_size(statement: Statement) -> int:
    return {1: 128, 2: 256}.get(statement.domain.dim, 512)


def _largest_size(statement: Statement) -> int:
    """A nonlinear problem pays for a QR at every step."""
    lone = 2048 if statement.quadratic and statement.domain.dim > 1 else 1024
    return max(min(lone, _WIDEST // statement.names.functions), _first_size(statement))


def _phases(statement: Statement, options: SolveOptions) -> list[Phase]:
    if not options.balance:
        penalties: tuple[float, ...] = (0,)
    elif statement.vanishing:
        penalties = (1,)
    else:
        penalties = _PENALTIES[-1:] if statement.quadratic else _PENALTIES
    leading = [Phase(penalty, rough=True) for penalty in penalties[:-1]]
    if statement.guesses and not statement.quadratic:
        # The guesses then shape the functions, which is how one eigenvalue is told from another.
        leading.insert(0, Phase(penalties[0], frozen=True, rough=True))
    return [*leading, Phase(penalties[-1])]


def _refine(first: Collocation, options: SolveOptions, log: StepLog, largest: int) -> ErrorEstimate:
    """Solve, and double the size while that is worth doing."""
    statement, start, phases = first.statement, log.last, _phases(first.statement, options)
    fallback, size = _fallback_sizes(statement, start), first.resolution.size

    def from_the_start(collocation: Collocation) -> ErrorEstimate:
        (log.last,) = _transfer(statement.domain, collocation.space, [start])
        for phase in phases:
            if log.steps_left:
                fit = gauss_newton(collocation, log.last, fallback, phase, log)
        # On nodes of its own, so that the comparison also shows what the nodes miss.
        halved = options.resolution(statement, max(size // 2, 1))
        halved = halved._replace(nodes=max(collocation.resolution.nodes // 2, 1))
        return estimate_error(fit, _refit(fit, Collocation(statement, halved), phases[-1], None))

    estimate = from_the_start(first)
    # A given size stays as it is, and given nodes must be enough for the kernels.
    while options.size is None and (size := 2 * size) <= min(largest, (options.nodes or inf) / 3):
        fit, affordable = estimate.fit, 8 * floats_needed(statement, size) <= MEMORY_LIMIT
        # With too few kernels an eigenvalue drifts from its guess, so that fit is no start.
        drifted = statement.guesses and statement.vanishing and estimate.curable > RESOLVED
        # Too few kernels can also stall the steps, so one unconverged fit gets a second chance.
        hopeless = estimate.undetermined or not (fit.converged or estimate.coarse.converged)
        wanted = estimate.curable > cast(float, options.tolerance) and (drifted or not hopeless)
        if not (wanted and affordable and log.steps_left >= log.stride):
            break
        finer = Collocation(statement, options.resolution(statement, size))
        if drifted:
            estimate = from_the_start(finer)
        else:
            estimate = estimate_error(_refit(fit, finer, phases[-1], log), fit)
    if isinstance(log, RandomWalk) and log.least > log.steps:
        log.limit, log.stride = log.least, log.least - log.steps
        fit = _refit(estimate.fit, estimate.fit.collocation, phases[-1], log)
        estimate = estimate_error(fit, estimate.coarse)
    return estimate


def _refit(fit: Fit, collocation: Collocation, phase: Phase, log: StepLog | None) -> Fit:
    """Start from a fit, in another collocation. Without a log, the steps are off the record."""
    fit.collocation.forget_tables()
    statement, space = collocation.statement, collocation.space
    if log is None and statement.quadratic and len(space.fields) == 1:
        start = Iterate(space, np.zeros(space.width))  # which saves a projection
    else:
        (start,) = _transfer(statement.domain, space, [fit.iterate])
    log = log or StepLog(start, _CHECK_STEPS)
    return gauss_newton(collocation, start, fit.fallback, phase, log)


def _refine_or_march(first: Collocation, options: SolveOptions, log: StepLog) -> ErrorEstimate:
    statement, largest = first.statement, _largest_size(first.statement)
    estimate = _refine(first, options, log, largest)
    stalled = not estimate.fit.converged or estimate.residual > RESOLVED
    stalled |= estimate.too_large(estimate.unmet)
    if not (stalled and log.steps_left and (rough := _march(statement))):
        return estimate
    if options.size is None and rough.space.span.size > first.resolution.size:
        first = Collocation(statement, options.resolution(statement, rough.space.span.size))
    (log.last,) = _transfer(statement.domain, first.space, [rough])
    return _refine(first, options, log, largest)


def _checked_without_data(estimate: ErrorEstimate, options: SolveOptions) -> ErrorEstimate:
    """Solve a problem of growth again, with its constants frozen and its equations alone.

    Where a tiny residual moves the solution far, data can pull it away at almost no penalty.
    """
    fit, statement = estimate.fit, estimate.fit.collocation.statement
    alone = replace(statement, pieces=[p for p in statement.pieces if fit.scales.rescales(p)])
    if statement.vanishing or not (alone.initial_value or estimate.has_a_seed()):
        return estimate
    resolution = options.resolution(alone, fit.collocation.resolution.size)
    again = _refit(fit, Collocation(alone, resolution), Phase(1, frozen=True), None)
    gaps = fit.distance(again.iterate)
    gaps += 0 if again.converged else again.movement * estimate.variations
    unstable = estimate.too_large(gaps) and estimate.residual < RESOLVED
    return replace(estimate, errors=np.maximum(estimate.errors, gaps), unstable=unstable)


def _march(statement: Statement) -> Iterate | None:
    """Solve roughly on ever longer stretches of time. Return None if the end can't be reached.

    An error at one time spoils all later ones, so steps on the whole time at once may stall.
    """
    lower, upper = statement.domain.lower, statement.domain.upper
    if statement.quadratic or statement.guesses or not statement.initial_value:
        return None
    if any(next(p.nodes(8, "gauss")).points[0] != lower for p in statement.pieces if p.condition):
        return None
    guesses: dict[int, FieldGuess] = {}
    reached, stride, size = 0.0, 1 / 8, _first_size(statement) // 2
    for _ in range(_MOST_STRETCHES):
        share = min(reached + stride, 1)
        stretch = Box(lower, upper if share == 1 else lower + share * (upper - lower))
        iterate = _solve_on(stretch, statement, guesses, size)
        if iterate and share == 1:
            return iterate
        if iterate:
            guesses = {
                field: defaults.held_within(lower, stretch.upper, guess)
                for field, guess in guesses_of(iterate).items()
            }
            reached, stride, size = share, 1.5 * stride, iterate.space.span.size
        elif (stride := (share - reached) / 3) < _SHORTEST_STRETCH:
            break
    return None


def _solve_on(
    stretch: Box, statement: Statement, guesses: dict[int, FieldGuess], size: int
) -> Iterate | None:
    def shortened(piece: Piece) -> Piece:
        """All of an evolution's terms can vanish together, so their weights may go."""
        term = replace(cast(Residual, piece.term), weight=None)
        return replace(piece, term=term, where=stretch if piece.interior else piece.where)

    shorter = replace(statement, domain=stretch, pieces=list(map(shortened, statement.pieces)))
    first = Collocation(shorter, _STRETCH_OPTIONS.resolution(shorter, size))
    try:
        log = StepLog(_first_iterate(shorter, first.space, guesses), _STRETCH_STEPS)
        estimate = _refine(first, _STRETCH_OPTIONS, log, min(2 * size, _STRETCH_SIZE))
    except ValueError:  # the guess left the region where a term is defined
        return None
    return estimate.fit.iterate if estimate.fit.converged and estimate.curable < 0.01 else None


def _first_iterate(
    statement: Statement, space: TrialSpace, guesses: dict[int, FieldGuess]
) -> Iterate:
    """A linear problem doesn't care where it starts, but a nonlinear one does."""
    if not statement.quadratic:
        missing = [field for field in range(space.names.functions) if field not in guesses]
        guesses = guesses | {field: _smoothest(statement, field, guesses) for field in missing}
    return _project(statement.domain, space, [guesses])[0]


def _smoothest(statement: Statement, field: int, guesses: dict[int, FieldGuess]) -> FieldGuess:
    """Meet the conditions and data that are linear in one function, with the least derivatives."""
    domain, names, order = statement.domain, statement.names, max(statement.orders[field], 1)
    size = 64 if domain.dim == 1 else 128
    span = Span(defaults.default_basis(statement, size), size, statement.ansatz, offset=True)
    space, extent = TrialSpace(span, names), domain.upper - domain.lower
    origin, own = np.zeros(space.width), np.r_[space.columns(field), -1]
    for constant in space.fields[names.functions :]:
        origin[space.columns(constant)] = guesses[constant](domain.lower[None], [()])[0]
    scales = Scales(extent, np.eye(len(names.labels))[field])
    conditions = [piece for piece in statement.pieces if piece.squared and not piece.interior]
    factors = {
        axes: factor * _ROUGHNESS ** (1 + order - len(axes))
        for axes, factor in sobolev_weights(order, extent).items()
        if axes  # the values themselves are free, or an offset would bend the start
    }

    def condition_rows(piece: Piece, nodes: Nodes) -> Iterator[np.ndarray]:
        block = Block.at(piece, nodes, piece.tables(space, nodes.points), origin)
        fields = np.array([read.field for read in piece.integrand.reads])
        varied = fields < names.functions
        # A list's entries are told apart by their slopes, here and with every function changed.
        moved = block.tables.apply(origin) + varied
        there = piece.integrand.expand(nodes.points, nodes.normals, moved).slopes
        usable = block.taylor.slopes[..., varied] == (there * (fields == field))[..., varied]
        roots = np.sqrt(nodes.weights / piece.measure)[:, None]
        rows = block.residual_rows(space.width, roots / scales.of_equations(piece, block.taylor))
        for each, linear in zip(rows, usable.all(axis=(0, 2))):
            if linear:
                yield each[:, own]

    def rows() -> Iterator[np.ndarray]:
        for piece in conditions:
            for nodes in piece.nodes(4 * size, "gauss"):
                yield from condition_rows(piece, nodes)
        for points, weights, _ in batches(chunks(domain, 4 * size, "gauss")):
            tables, offsets = span.tables(points, list(factors))
            roots = np.sqrt(weights / domain.measure)[:, None]
            for table, offset, factor in zip(tables, offsets.T, factors.values()):
                yield factor * roots * np.column_stack([table, offset])

    coefficients = -_least_squares(rows(), size, 1)[:, 0]
    return guesses_of(Iterate(TrialSpace(span), np.nan_to_num(coefficients)))[0]


def _fallback_sizes(statement: Statement, start: Iterate) -> np.ndarray:
    """Each field's size at the start, or if that is 0, the least that could balance an equation."""
    if len(start.space.fields) == 1:
        return np.zeros(1)
    domain, equations = statement.domain, []
    sizes = abs(start.values(domain.nodes(64).points)).max(axis=0)
    unit = Scales(domain.upper - domain.lower, np.ones(len(sizes)))
    for piece in statement.pieces:
        values, slopes, _ = piece.expand(join(piece.nodes(64, "roberts")), start)
        fields = [read.field for read in piece.integrand.reads]
        by_read = abs(slopes).mean(axis=(0, 1)) * unit.of_reads(piece)
        equations.append((abs(values).mean(), np.bincount(fields, by_read, len(sizes))))
    for _ in sizes:
        balancing = np.full(len(sizes), np.inf)
        for source, coefficients in equations:
            if others := max(source, (coefficients * sizes).max()):
                read = coefficients > 0
                balancing[read] = np.minimum(balancing[read], others / coefficients[read])
        sizes = np.where((sizes == 0) & np.isfinite(balancing), balancing, sizes)
    return np.where(sizes > 0, sizes, 1)


def _transfer(domain: Domain, space: TrialSpace, iterates: list[Iterate]) -> list[Iterate]:
    """Return the same functions in another space, as nearly as it can hold them."""
    others = [guesses_of(iterate) for iterate in iterates if iterate.space != space]
    moved = iter(_project(domain, space, others))
    return [iterate if iterate.space == space else next(moved) for iterate in iterates]


def _project(
    domain: Domain, space: TrialSpace, targets: list[dict[int, FieldGuess]]
) -> list[Iterate]:
    """Fit each set of guesses in L2. A field that has no guess is zero."""
    coefficients = np.zeros((len(targets), space.width))
    wanted = [(n, field) for n, guesses in enumerate(targets) for field in guesses]
    free, middle = replace(space.span, ansatz=None), domain.nodes(1).points[:1]
    levels = np.array([targets[n][field](middle, [()])[0, 0] for n, field in wanted])

    def rows() -> Iterator[np.ndarray]:
        count = max(2 * free.size, 256)
        for region, share in ((domain, count), (domain.boundary, count // 4)):
            for points, _, _ in batches(chunks(region, share, "gauss")):
                values = np.hstack([targets[n][field](points, [()]) for n, field in wanted])
                yield np.hstack([free.tables(points, [()])[0][0], values - levels])

    if wanted:
        fitted = _least_squares(rows(), free.size, len(wanted))
        fitted[0] += levels  # taken out first, so that an offset costs no digits
        for (n, field), own in zip(wanted, fitted.T):
            columns = space.columns(field)
            coefficients[n, columns] = own[: columns.stop - columns.start]
    return [Iterate(space, row) for row in coefficients]


def _least_squares(rows: Iterator[np.ndarray], size: int, targets: int) -> np.ndarray:
    """Given the rows of [A | B], return the X for which A X is nearest to B, under a ridge."""
    full = triangular_factor(rows, size + targets)
    ridge = np.zeros(size + targets)
    ridge[:size] = RIDGE * np.linalg.norm(full[:, :size], axis=0).max()
    full = with_diagonal(full, ridge[:-1], 0 * ridge[:-1])
    return solve_triangular(full[:size, :size], full[:size, size:], check_finite=False)
