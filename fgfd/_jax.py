"""What JAX does for a risk or a formula: pytrees, derivatives, the compiled loop, and checks."""

from collections.abc import Callable, Sequence
from contextlib import AbstractContextManager, nullcontext
from dataclasses import dataclass, fields
from functools import cache, partial
from typing import Any, TypeVar

import jax
import jax.numpy as jnp
import numpy as np
from jax.tree_util import Partial, register_pytree_node

from fgfd._guards import as_rows, finite, require_unmasked
from fgfd.algorithm import Array, Draw
from fgfd.step_sizes import top_eigenvalue
from fgfd.variants import Plain, Route, State

Class = TypeVar("Class", bound=type)
_Progress = tuple[State, Any, Any]  # the state, each new iterate, and the risk before each


def pytree(kind: Class) -> Class:
    """Register a dataclass with JAX, with its fields as the children.

    JAX's own `register_dataclass` lets two classes with as many fields compare equal. When their
    hashes happen to collide, one then runs the other's compiled code. So here the class is part
    of what gets compared.
    """
    names = [field.name for field in fields(kind)]

    def flatten(instance: Any) -> tuple[list[Any], type]:
        return [getattr(instance, name) for name in names], kind

    register_pytree_node(kind, flatten, lambda own, children: own(*children))
    return kind


for variant_class in Plain.__subclasses__():
    pytree(variant_class)
pytree(Plain)


@pytree
@dataclass(frozen=True)
class TracedRisk:
    """A risk that JAX can differentiate and compile."""

    function: Partial

    traced = True
    has_values = True
    evaluations = 0  # JAX calls the function only to trace it

    @classmethod
    def checked(cls, function: Callable, h: np.ndarray) -> "TracedRisk":
        """Refuse a function that doesn't trace to one number at the start h."""
        require_float64()
        wrapped = traceable(function)
        try:
            with strict_indices():
                jax.eval_shape(lambda h: wrapped(h), h)
            value = _evaluate(wrapped, h)
        except (TypeError, ValueError, IndexError) as error:
            raise TypeError(
                f"JAX could not trace the risk on {len(h)} coordinates. If it needs a fixed length "
                "n, pass start=np.zeros(n) and use law.truncated(n). Otherwise write it with "
                "jax.numpy, or wrap it or its derivative in fgfd.Oracle."
            ) from error
        if np.shape(value):
            raise ValueError(f"The risk must return one number, not shape {np.shape(value)}.")
        return cls(wrapped)

    def value(self, h: Array) -> Array:
        return _evaluate(self.function, h)

    def linearize(self, h: Array) -> tuple[Array, Callable[[Array], Array]]:
        value, derivative = jax.linearize(self.function, h)
        return value, jax.vmap(derivative)

    def value_and_gradient(self, h: Array) -> tuple[Array, Array]:
        return jax.value_and_grad(self.function)(h)

    def gradient_norm(self, h: np.ndarray) -> float:
        """Return the length of the gradient at h, or 0 where it doesn't exist."""
        length = float(np.hypot.reduce(np.asarray(_gradient(self.function, h)), initial=0))
        return length if length < np.inf else 0.0

    def curvature(self, h: np.ndarray) -> float:
        """Estimate the norm of the Hessian at h. Returns 0 where it vanishes or doesn't exist."""
        return top_eigenvalue(lambda v: _hessian_product(self.function, h, v), len(h))

    def take_steps(
        self, route: Route, variant: Plain, state: State, draws: Draw, alphas: Any, count: int
    ) -> _Progress:
        return _loop(route, variant, self, state, draws, alphas, count)


def traceable(function: Callable) -> Partial:
    """Return the function in a form that a compiled loop takes as an argument."""
    # A fresh wrapper is compiled afresh, so a function whose globals changed is never stale.
    return function if isinstance(function, Partial) else Partial(lambda h: function(h))


@partial(jax.jit, static_argnums=0)
def _loop(
    route: Route,
    variant: Plain,
    risk: TracedRisk,
    state: State,
    draws: Draw,
    alphas: Array,
    count: int,
) -> _Progress:
    def body(n: int, progress: _Progress) -> _Progress:
        state, iterates, values = progress
        draw = jax.tree.map(lambda stack: stack[n], draws)
        state, value = variant.step(route, risk, state, draw, alphas[n])
        return state, iterates.at[n].set(state.h), values.at[n].set(value)

    empty = jnp.zeros_like(draws.stretch), jnp.zeros_like(alphas)
    return jax.lax.fori_loop(0, count, body, (state, *empty))


@jax.jit
def _evaluate(risk: Partial, h: Array) -> jax.Array:
    return risk(h)


@jax.jit
def _gradient(risk: Partial, h: np.ndarray) -> jax.Array:
    return jax.grad(risk)(h)


@jax.jit
def _hessian_product(risk: Partial, h: np.ndarray, v: np.ndarray) -> jax.Array:
    return jax.jvp(jax.grad(risk), (h,), (v,))[1]


class Formula:
    """A JAX function of one point, with its partial derivatives at many points."""

    def __init__(self, function: Callable[[Any], Any]) -> None:
        self._function = function
        self._compiled = cache(lambda wanted: jax.jit(jax.vmap(self._partials(wanted))))

    def _partials(self, wanted: Sequence[tuple[int, ...]]) -> Callable[[Any], Any]:
        def at(p: Any) -> Any:
            tensors, function = [], self._function
            for _ in range(max(map(len, wanted)) + 1):
                tensors.append(function(p))
                function = jax.jacfwd(function)
            return jnp.stack([tensors[len(axes)][(..., *axes)] for axes in wanted])

        return at

    def __call__(self, points: Any, wanted: Sequence[tuple[int, ...]]) -> Any:
        """Return an array indexed by point, then by derivative."""
        values = self._compiled(tuple(wanted))(points)
        return np.asarray(values) if isinstance(points, np.ndarray) else values


def point_rows(points: Any, dim: int) -> tuple[Any, bool]:
    """Check a function's argument, which JAX may be tracing. Also say if it is a single point."""
    traced = any(isinstance(leaf, jax.core.Tracer) for leaf in jax.tree.leaves(points))
    if traced:
        require_unmasked("points", points)
    array: Any = jnp.asarray(points, float) if traced else finite("points", points)
    single = array.shape == ((dim,) if dim > 1 else ())
    return as_rows(array.reshape(1, dim) if single else array, dim), single


def require_float64() -> None:
    if jax.dtypes.canonicalize_dtype(np.float64) != np.float64:
        raise ValueError(
            "JAX's float64 is switched off, and a pre-basis is too ill-conditioned for float32. "
            'Call jax.config.update("jax_enable_x64", True).'
        )


def strict_indices() -> AbstractContextManager[None]:
    """Make p[2] an IndexError in two dimensions. Left alone, JAX would quietly read p[1]."""
    # JAX's public switch for this is shared by all threads. Only this private one is local.
    try:
        from jax._src.config import check_static_indices
    except ImportError:  # a JAX that has moved it loses this check, and nothing else
        return nullcontext()
    return check_static_indices(True)
