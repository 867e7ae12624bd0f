"""The arguments of `solve`: their checks, their defaults, and the forms of a first guess.

No default depends on the problem's units or position. Their constants were chosen by trial.
"""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np

from fgfd._guards import finite, integer, require_unmasked
from fgfd._jax import Formula, strict_indices
from fgfd.algorithm import FGFD
from fgfd.laws import Law, PoissonP2
from fgfd.problems.function import Function, Iterate
from fgfd.problems.problem import Statement
from fgfd.problems.terms import Names, Read
from fgfd.problems.tracing import blame
from fgfd.spaces.domains import Domain
from fgfd.spaces.matern import RIDGE, Axes, Matern
from fgfd.spaces.quadrature import Rule

_OneGuess = Function | Callable[[Any], Any] | float
InitialGuess = _OneGuess | Mapping[str, _OneGuess] | None
FieldGuess = Callable[[np.ndarray, Sequence[Axes]], np.ndarray]  # derivatives, a column each

MOST_STEPS = 100_000  # unless more are asked for
TOLERANCE = 1e-5
_CENTER_SCALE = 1.3  # of the bounding box, so that some kernels lie outside the domain
_SMOOTHNESS = 8.5  # nu
_BANDWIDTH = 9  # in spacings of the centres, which is about as wide as float64 can tell apart
_NODES_PER_KERNEL = 5  # so that a function of the span can't hide between the nodes
_FEWEST_NODES = 1024
_HEAVY_RIDGE = 1e-10  # a risk that stays above zero would gain from rounding errors
_POISSON_MEAN = 0.65  # over a power of two, which PoissonP2 then almost always rounds up to


class Resolution(NamedTuple):
    """The kernels and the nodes, in the terms that `solve` documents."""

    basis: Matern
    size: int
    nodes: int
    quadrature: Rule


@dataclass(frozen=True)
class SolveOptions:
    """None leaves a choice to the solver."""

    seed: int = 0
    method: FGFD | None = None
    basis: Matern | None = None
    steps: int | None = None
    size: int | None = None
    nodes: int | None = None
    quadrature: Rule = "gauss"
    length_scale: np.ndarray | None = None
    balance: bool | None = None
    tolerance: float | None = None
    keep: tuple[int, ...] = ()
    table_dtype: str | None = None
    progress: bool | None = None

    @property
    def in_sobolev_norm(self) -> bool:
        """A step size or a length scale means something only in that norm."""
        return self.method is not None or self.length_scale is not None

    @property
    def stops_early(self) -> bool:
        return self.steps is None or self.tolerance is not None

    def check(self, statement: Statement) -> None:
        dim = statement.domain.dim
        if self.in_sobolev_norm and len(statement.names.labels) > 1:
            raise ValueError(
                "method= and length_scale= choose the Sobolev norm, which is for one unknown "
                "function and no constants. Leave them out."
            )
        if not isinstance(self.method, FGFD | None):
            raise TypeError(f"method must be an fgfd.FGFD, not {self.method!r}.")
        if not isinstance(self.basis, Matern | None):
            raise TypeError(f"basis must be an fgfd.Matern, not {self.basis!r}.")
        if self.basis and self.basis.centers.dim != dim:
            raise ValueError(f"The basis must have {dim} dimensions, as the domain has.")
        if self.method is not None and self.size is not None:
            raise ValueError("Give method= or size=, not both: a method's law sets the size.")
        for count in self.keep:
            integer("keep", count, 0, self.steps or MOST_STEPS)
        if self.table_dtype not in ("float32", "float64", None):
            raise ValueError('table_dtype must be the string "float32" or "float64".')

    def resolution(self, statement: Statement, size: int) -> Resolution:
        basis = self.basis or default_basis(statement, size)
        return Resolution(basis, size, self.nodes or default_nodes(size), self.quadrature)

    def choices(self, method: str, resolution: Resolution) -> dict[str, Any]:
        """A solution's `choices`, once the run has filled in its defaults."""
        return {
            "method": method,
            **resolution._asdict(),
            "basis": repr(resolution.basis),
            "length_scale": None if self.length_scale is None else self.length_scale.tolist(),
            "balance": self.balance,
            "table_dtype": self.table_dtype,
            "tolerance": self.tolerance,
            "seed": self.seed,
        }


def default_basis(statement: Statement, size: int) -> Matern:
    domain = statement.domain
    bandwidth = _BANDWIDTH * spacing_of(domain, size)
    return Matern.around(domain, _CENTER_SCALE, _SMOOTHNESS, bandwidth, default_ridge(statement))


def default_ridge(statement: Statement) -> float:
    return RIDGE if statement.vanishing else _HEAVY_RIDGE


def default_nodes(size: int) -> int:
    return max(_NODES_PER_KERNEL * size, _FEWEST_NODES)


def default_law(size: int) -> Law:
    """K is the power of two at or above `size`, with a probability very near 1."""
    return PoissonP2(_POISSON_MEAN * power_of_two(size))


def power_of_two(size: int) -> int:
    return 2 ** (size - 1).bit_length()


def spacing_of(domain: Domain, count: int) -> np.ndarray:
    """The distance along each axis between `count` points that fill the bounding box."""
    return (domain.upper - domain.lower) / count ** (1 / domain.dim)


def guesses_from(start: InitialGuess, statement: Statement) -> dict[int, FieldGuess]:
    """Return a guess for each field that has one. Under an ansatz, it is a guess for h."""
    names, dim = statement.names, statement.domain.dim
    guesses = {names.field(name): _constant(guess) for name, guess in statement.guesses.items()}
    for name, single in _by_name(start, names).items():
        with blame("start"):
            field = names.field(name)
        if field >= names.functions:
            guesses[field] = _constant(float(_one_number(finite(f"start[{name!r}]", single))))
        elif isinstance(single, Function):
            guesses[field] = _from_function(single, statement)
        else:
            guesses[field] = _from_formula(single, dim)
    return guesses


def own_coefficients(start: InitialGuess, basis: Matern) -> np.ndarray:
    """The start's coefficients, if it is a combination of this very basis. Otherwise none."""
    if isinstance(start, Function):
        space, coefficients = start.iterate
        if space.span.basis is basis and not space.span.offset:
            return coefficients
    return np.zeros(0)


def _by_name(start: InitialGuess, names: Names) -> Mapping[str, _OneGuess]:
    if start is None or isinstance(start, Mapping):
        return start or {}
    if not isinstance(start, Function):
        return dict.fromkeys(names.labels[: names.functions], start)
    own = start.iterate.space.names
    constants = {name: value for name, value in start.constants.items() if name in names.constants}
    if own.functions == names.functions == 1:
        return {names.labels[0]: start, **constants}
    if not (shared := [name for name in own.unknowns if name in names.unknowns]):
        raise ValueError(
            "start is a solution that has none of this problem's unknowns. Say which it is for, "
            f'as in start={{"{names.labels[0]}": solution}}.'
        )
    return {name: start[name] for name in shared} | constants


def _one_number(value: Any) -> Any:
    if value.size != 1:
        raise ValueError(
            f"a guess in start= must be one number, not {value.size}. Give each unknown its own, "
            'as in start={"u": ..., "v": ...}.'
        )
    return value.reshape(())


def _constant(value: float) -> FieldGuess:
    return lambda points, wanted: np.full((len(points), 1), value) * [not axes for axes in wanted]


def held_within(lower: np.ndarray, upper: np.ndarray, guess: FieldGuess) -> FieldGuess:
    """Kernels extrapolate badly, so beyond these bounds repeat the values on them."""
    return lambda points, wanted: guess(np.clip(points, lower, upper), wanted)


def guesses_of(iterate: Iterate) -> dict[int, FieldGuess]:
    space = iterate.space
    free = Iterate(replace(space, span=replace(space.span, ansatz=None)), iterate.coefficients)

    def of_field(field: int) -> FieldGuess:
        return lambda points, wanted: free.read(points, [Read(field, axes) for axes in wanted])

    return {field: of_field(field) for field in space.fields}


def _from_formula(start: Callable[[Any], Any] | float, dim: int) -> FieldGuess:
    def at_point(p: jax.Array) -> jax.Array:
        value = start(p) if callable(start) else finite("start", start)
        require_unmasked("its result", value)
        return _one_number(jnp.asarray(value, float))

    with blame("start"), strict_indices():
        jax.eval_shape(at_point, np.zeros(dim))
    formula = Formula(at_point)

    def guess(points: np.ndarray, wanted: Sequence[Axes]) -> np.ndarray:
        values = formula(points, wanted)
        if not np.isfinite(values).all():
            raise ValueError("start: it and its derivatives must be finite on the domain.")
        return values

    return guess


def _from_function(function: Function, statement: Statement) -> FieldGuess:
    space, (lower, upper, _) = function.iterate.space, function.domain_check.outline
    if len(lower) != statement.domain.dim:
        raise ValueError("start is a solution in another number of dimensions than this problem.")
    if (space.span.ansatz is None) != (statement.ansatz is None):
        raise ValueError("Only one of start and this problem has an ansatz. Give them the same.")
    with blame("start"):
        guess = guesses_of(function.iterate)[space.names.function(None, 'solution["%s"]')]
    return held_within(lower, upper, guess)
