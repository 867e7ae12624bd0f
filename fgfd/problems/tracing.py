"""Read the formulas that a user writes in JAX, and run them in NumPy.

A term becomes f(p, normal, z), where z lists the derivatives of the unknowns that it reads. Its
jaxpr, which is JAX's list of its operations, shows its degree in z. A small interpreter runs that
list, because compiling a problem's terms would take longer than solving the problem.
"""

from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager
from functools import partial
from typing import Any, NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
from jax.extend import core
from jax.typing import ArrayLike

from fgfd._jax import Formula, strict_indices
from fgfd.problems.terms import Read, Reader
from fgfd.spaces.quadrature import BATCH

Ansatz = Callable[[jax.Array, jax.Array], jax.Array]
Observer = Callable[[str, list[np.ndarray], list[np.ndarray]], None]
Density = Callable[[jax.Array, jax.Array, Reader], Any]  # of a point, its normal and the unknown
_LINEAR = {"add", "sub", "neg", "reduce_sum", "concatenate", "stack", "split", "unstack", "slice"}
_LINEAR |= {"broadcast_in_dim", "copy", "reshape", "rev", "squeeze", "transpose"}
# For each value in a traced function: its degree in z, the entries of z that it depends on, and
# those of them that it is not affine in.
_Dependence = tuple[float, frozenset[int], frozenset[int]]
_CONSTANT: _Dependence = (0, frozenset(), frozenset())
_SAME_NAME = ("abs", "add", "cos", "cosh", "exp", "log", "sin", "sinh", "sqrt", "square", "tanh")
_ELEMENTWISE: dict[str, Callable[..., Any]] = {name: getattr(np, name) for name in _SAME_NAME} | {
    "add_any": np.add,
    "and": np.bitwise_and,
    "eq": np.equal,
    "ge": np.greater_equal,
    "gt": np.greater,
    "le": np.less_equal,
    "lt": np.less,
    "max": np.maximum,
    "min": np.minimum,
    "mul": np.multiply,
    "neg": np.negative,
    "or": np.bitwise_or,
    "sub": np.subtract,
}
_CALLS = ("jit", "custom_jvp_call", "custom_vjp_call")


@contextmanager
def blame(name: str) -> Iterator[None]:
    """Put the term's name on whatever goes wrong inside."""
    try:
        yield
    except (ValueError, TypeError, IndexError) as error:
        untraceable = jax.errors.JAXTypeError | jax.errors.JAXIndexError
        if isinstance(error, untraceable) or isinstance(error.__cause__, untraceable):
            raise TypeError(
                f"{name}: JAX can't trace it. Use jax.numpy in place of NumPy or math, and "
                "jnp.where in place of `if`."
            ) from error
        if isinstance(error, IndexError):
            raise ValueError(f"{name}: an axis is out of range: {error}") from error
        kind = ValueError if isinstance(error, ValueError) else TypeError
        raise kind(f"{name}: {error}") from error


class Taylor(NamedTuple):
    """An integrand at a batch of points. The axes are the point, the output, and then z's."""

    values: np.ndarray
    slopes: np.ndarray
    curvatures: np.ndarray | None = None  # for an energy that isn't affine

    def columns(self) -> np.ndarray:
        """All of it, in a row for each point."""
        return np.column_stack([a.reshape(len(a), -1) for a in self if a is not None])


class Integrand:
    """A term's function, recast as f(p, normal, z) with one entry of z for each derivative read.

    Attributes:
        reads: The derivatives, in the order of z.
        degree: f's degree as a polynomial in z, or infinity.
        nonlinear: The positions in z that f is not affine in.
        outputs: How many numbers f returns.
        varies: Whether f depends on p itself.
        constant_slopes: Whether f's derivatives in z are the same everywhere.
    """

    def __init__(self, density: Density, dim: int, curved: bool = False) -> None:
        seen: dict[Read, jax.Array] = {}
        point, zero = np.zeros(dim), np.float64(0)

        def note_reads(p: jax.Array, z: jax.Array) -> Any:
            return density(p, p, lambda read: seen.setdefault(read, z))

        def recast(p: jax.Array, normal: jax.Array, z: list[jax.Array]) -> jax.Array:
            return jnp.ravel(jnp.asarray(density(p, normal, dict(zip(seen, z)).__getitem__)))

        with strict_indices():
            jax.eval_shape(note_reads, point, zero)
        # Tracing once fixes the values of any variables that the function closes over.
        traced = jax.make_jaxpr(recast)(point, point, [zero] * len(seen))
        inputs = [_CONSTANT] * 2 + [(1, frozenset([j]), frozenset()) for j in range(len(seen))]
        self.degree, used, nonlinear = _dependence(traced, inputs)[0]
        self.reads, self.nonlinear, (result,) = list(seen), sorted(nonlinear), traced.out_avals
        self.outputs, self._traced = result.size, core.jaxpr_as_fun(traced)
        self.varies = any(v is traced.jaxpr.invars[0] for e in traced.eqns for v in e.invars)
        self._curved = curved and self.degree > 1
        if not used:
            raise ValueError("it ignores u. Use u.value, u.d(...) or another derivative in it.")
        if not jnp.issubdtype(result.dtype, jnp.floating):
            raise TypeError(f"it returns {result.dtype}, not real numbers. Write a = b as a - b.")
        points, z = np.zeros((BATCH, dim)), [np.zeros(BATCH)] * len(seen)
        with jax.disable_jit():  # the user's function is traced already, so this only saves time
            self._batched = jax.make_jaxpr(jax.vmap(self._taylor))(points, points, z)
        everything = [(1.0, frozenset[int](), frozenset[int]())] * (2 + len(seen))
        self.constant_slopes = not _dependence(self._batched, everything)[1][0]

    def __call__(self, p: ArrayLike, normal: ArrayLike, z: Sequence[Any]) -> jax.Array:
        return self._traced(p, normal, *z)[0]

    def _taylor(self, p: jax.Array, normal: jax.Array, z: list[jax.Array]) -> list[jax.Array]:
        values, pull_back = jax.vjp(partial(self, p, normal), z)
        # Reverse mode keeps an infinite slope in one read from spoiling the others.
        units = np.eye(self.outputs, dtype=values.dtype)
        slopes = jnp.array([pull_back(unit)[0] for unit in units])
        if not self._curved:
            return [values, slopes]
        return [values, slopes, jax.hessian(lambda z: self(p, normal, z))(jnp.array(z))]

    def expand(
        self,
        points: np.ndarray,
        normals: np.ndarray,
        z: np.ndarray,
        observe: Observer | None = None,
    ) -> Taylor:
        """Return f and its derivatives in z. `observe` sees the work, BATCH points at a time."""
        results = []
        for start in range(0, len(points), BATCH):
            rows = np.minimum(np.arange(start, start + BATCH), len(points) - 1)
            results.append(
                interpret(self._batched, (points[rows], normals[rows], *z[rows].T), observe)
            )
        return Taylor(*(np.concatenate(arrays)[: len(points)] for arrays in zip(*results)))


def checked_ansatz(ansatz: Ansatz | None, dim: int) -> Formula | None:
    """Return the pair (A, B) for which ansatz(p, h) = A(p) h + B(p)."""
    if ansatz is None:
        return None

    def built_in(p: jax.Array, normal: jax.Array, read: Reader) -> jax.Array:
        return ansatz(p, read(Read(0, ())))

    def factors(p: jax.Array) -> jax.Array:
        level, slope = jax.jvp(lambda h: traced(p, p, [h]), (0.0,), (1.0,))
        return jnp.concatenate([slope, level])

    with blame("ansatz"):
        traced = Integrand(built_in, dim)
    if traced.degree != 1 or traced.outputs != 1:
        raise ValueError("The ansatz must return one number of the form A(p) * h + B(p).")
    return Formula(factors)


def _dependence(jaxpr: core.ClosedJaxpr, inputs: list[_Dependence]) -> list[_Dependence]:
    """Follow z through a traced function. An operation that isn't known to be linear is not."""
    known = dict(zip(jaxpr.invars, inputs))
    lookup = lambda v: _CONSTANT if isinstance(v, core.Literal) else known.get(v, _CONSTANT)
    for equation in jaxpr.eqns:
        name, operands = equation.primitive.name, [lookup(v) for v in equation.invars]
        if name == "jit":
            known.update(zip(equation.outvars, _dependence(equation.params["jaxpr"], operands)))
            continue
        degrees, used, nonlinear = zip(*operands or [_CONSTANT])
        degree, affine = _degree(equation, degrees)
        result = (
            degree,
            frozenset().union(*used),
            frozenset().union(*(nonlinear if affine else used)),
        )
        known.update(dict.fromkeys(equation.outvars, result))
    return [lookup(v) for v in jaxpr.outvars]


def _degree(equation: core.JaxprEqn, degrees: Sequence[float]) -> tuple[float, bool]:
    """Return the degree of an operation's result, and whether the operation itself is affine."""
    name, parameters = equation.primitive.name, equation.params
    if name in ("mul", "dot_general"):
        return sum(degrees), 0 in degrees
    if name == "square" or (name == "integer_pow" and parameters["y"] > 0):
        return degrees[0] * parameters.get("y", 2), False
    affine = (
        name in _LINEAR
        or not any(degrees)
        or (name in ("div", "dynamic_slice") and not any(degrees[1:]))
        or (name == "select_n" and not degrees[0])
        or (name == "convert_element_type" and parameters["new_dtype"] == np.float64)
    )
    return (max(degrees) if affine else np.inf), affine


def interpret(
    traced: core.ClosedJaxpr, arguments: Sequence[Any], observe: Observer | None = None
) -> list[np.ndarray]:
    """Return the function's results. `observe` sees each operation's name, operands and results."""
    known = dict(zip([*traced.jaxpr.constvars, *traced.jaxpr.invars], [*traced.consts, *arguments]))

    def look_up(variable: Any) -> np.ndarray:
        value = variable.val if isinstance(variable, core.Literal) else known[variable]
        return np.asarray(value, variable.aval.dtype)

    with np.errstate(all="ignore"):  # callers look for NaN, and name the term
        for equation in traced.eqns:
            name, operands = equation.primitive.name, [look_up(v) for v in equation.invars]
            if name in _CALLS:
                inner = equation.params.get("jaxpr") or equation.params["call_jaxpr"]
                known.update(zip(equation.outvars, interpret(inner, operands, observe)))
                continue
            result = _apply(equation, operands)
            results = result if equation.primitive.multiple_results else [result]
            known.update(zip(equation.outvars, results))
            if observe:
                observe(name, operands, [np.asarray(each) for each in results])
    return [look_up(variable) for variable in traced.jaxpr.outvars]


def _apply(equation: core.JaxprEqn, operands: list[np.ndarray]) -> Any:
    name, options = equation.primitive.name, equation.params
    if name in _ELEMENTWISE:
        return _ELEMENTWISE[name](*operands)
    match name, operands:
        case "div", [top, bottom] if top.dtype.kind == "f":
            return top / bottom
        case "integer_pow", [base]:
            return base ** options["y"]
        case "convert_element_type", [array] if array.dtype.kind != "c":
            return array.astype(options["new_dtype"])
        case "select_n", [which, otherwise, chosen]:
            return np.where(which, chosen, otherwise)
        case "reduce_sum", [array]:
            return array.sum(axis=tuple(options["axes"]))
        case "dot_general", [left, right]:
            return _contract(left, right, *options["dimension_numbers"])
        case "iota", []:
            return np.indices(options["shape"])[options["dimension"]]
        case "broadcast_in_dim", [array]:
            lengths = dict(zip(options["broadcast_dimensions"], array.shape))
            shape = [lengths.get(axis, 1) for axis in range(len(options["shape"]))]
            return np.full(options["shape"], array.reshape(shape))
        case "reshape", [array] if options["dimensions"] is None:
            return array.reshape(options["new_sizes"])
        case "squeeze", [array]:
            return array.squeeze(tuple(options["dimensions"]))
        case "transpose", [array]:
            return array.transpose(options["permutation"])
        case "slice", [array]:
            strides = options["strides"] or [1] * array.ndim
            cuts = map(slice, options["start_indices"], options["limit_indices"], strides)
            return array[tuple(cuts)]
        case "pad", [array, fill] if all(min(c) >= 0 == c[2] for c in options["padding_config"]):
            return np.pad(array, [c[:2] for c in options["padding_config"]], constant_values=fill)
        case "concatenate", arrays:
            return np.concatenate(arrays, axis=options["dimension"])
        case "split", [array]:
            return np.split(array, np.cumsum(options["sizes"])[:-1], axis=options["axis"])
        case "stack", arrays:
            return np.stack(arrays, axis=options["axis"])
        case "unstack", [array]:
            return np.unstack(array, axis=options["axis"])
    return equation.primitive.bind(*operands, **options)  # JAX compiles just this operation


def _contract(left: np.ndarray, right: np.ndarray, summed: Any, shared: Any) -> np.ndarray:
    """XLA's general product, whose result has the shared axes first."""
    left_axes = list(range(left.ndim))
    right_axes = list(range(left.ndim, left.ndim + right.ndim))
    for i, j in [*zip(*summed), *zip(*shared)]:
        right_axes[j] = i
    free = sorted(set(left_axes) ^ set(right_axes))
    return np.einsum(left, left_axes, right, right_axes, [*shared[0], *free])
