# ---
# jupyter:
#   jupytext:
#     cell_metadata_filter: tags,-all
#     formats: ipynb,py:percent
#   kernelspec:
#     display_name: Python 3
#     language: python
#     name: python3
# ---

# %% [markdown]
# # Solve your own problem
#
# To judge FGFD on a problem of your own, you need to know the answer.
# `fgfd.solve` gives that reference answer, with an estimate of its error. **By
# default it doesn't use the paper's method.** It uses Gauss-Newton collocation
# on the paper's kind of kernels. With `method=`, it runs FGFD on the same
# problem.

# %% tags=["parameters"]
seed = 0

# %% tags=["hide-input"]
import re
import tempfile
import textwrap
from pathlib import Path

import jax
import numpy as np

from fgfd.companion.book import plots
from fgfd.companion.book.checks import Checks, at_most, control, equal, number
from fgfd.companion.experiments import relative_error

checks = Checks()

# %% [markdown]
# ## State a problem
#
# A pipe's wall is held at a fixed temperature outside, and exchanges heat with
# a fluid inside. So $\Delta u = 0$ on a ring, with $u = \log 2$ on the outer
# circle and the Robin condition $\partial_n u + u = -1$ on the inner one.

# %%
import jax.numpy as jnp

import fgfd

ring = fgfd.Ball([0, 0], 2) - fgfd.Ball([0, 0], 1)
outer = ring.boundary.where(lambda p: p @ p > 2)
inner = ring.boundary.where(lambda p: p @ p < 2)
terms = [
    fgfd.Residual(lambda p, u: u.laplacian, on=ring, name="Laplace"),
    fgfd.Residual(
        lambda p, u: u.value - jnp.log(2), on=outer, name="outer wall"
    ),
    fgfd.Residual(
        lambda p, u: u.dn + u.value + 1, on=inner, name="inner wall"
    ),
]
pipe = fgfd.Problem(ring, terms)
solution = fgfd.solve(pipe)

# %% [markdown]
# A `Residual` is an expression that should be zero on a region. Its function
# gets one point `p` and the unknown `u` at that point, and is written with
# `jax.numpy`.
#
# | To say | Write |
# |---|---|
# | $u$, $\nabla u$, its Hessian, $\Delta u$ | `u.value`, `u.grad`, `u.hess`, `u.laplacian` |
# | $\partial^3 u / \partial p_0 \partial p_1^2$ | `u.d(0, 1, 1)` |
# | the outward normal derivative | `u.dn` |
# | a domain | `Box(lower, upper)`, `Ball(center, radius)`, `Polygon(vertices)`, `a - b` |
# | part of a boundary | `domain.boundary`, `box.face(axis, "lower")`, `.where(predicate)`, `a \| b` |
# | one point, inside or on the edge | `Point(coordinates)` |
# | time | one more axis, with conditions on its lower face |
# | time by a disc, its start and its wall | `d = time * disc`, `d.face(0, "lower")`, `time * disc.boundary` |
# | an initial velocity | `Residual(lambda p, u: u.d(0) - ..., on=box.face(0, "lower"))` |
# | periodicity | `Periodic(box, axis)` |
# | an energy to minimise | `Energy(function, on=region)` |
# | measurements | `Data(points, values)` |
# | several unknowns, unknown constants | `Problem(..., unknowns=[...], constants={...})`, as in the [gallery](gallery.ipynb) |
#
# ## Read the result
#
# Print a solution to see its estimated error, which is also
# `solution.error_estimate`. Then come any warnings, what is left of each term
# on nodes that the run never saw, and every choice that was made. Here `…`
# stands for the figures that are decided by rounding errors, and so differ
# from one processor to the next.

# %%
summary = str(solution)

# %% tags=["hide-input"]
figures, choices = summary.split("Choices")
figures = re.sub(
    r" {2,}\d[\d.e+-]*", lambda cell: "…".rjust(len(cell[0])), figures
)
print(re.sub(r"\d[\d.e+-]*", "…", figures) + "Choices" + choices)

# %% tags=["remove-input"]
fig, ax = plots.figure()
fig.set_figwidth(4.2)
solution.plot(ax)
plots.show(
    fig,
    "The temperature in the wall, as `solution.plot()` draws it.",
    "A ring, cooler inside and warmer outside.",
)

# %% [markdown]
# Call it on rows of points. JAX can differentiate and compile the call, and
# `solution.d(points, 0, 1)` gives a partial derivative directly. The exact
# solution is $\log |p|$.

# %%
point = jnp.array([1.2, 0.9])
print("value   ", number(solution(point)), "exact", number(np.log(1.5)))
print(
    "gradient",
    *map(number, jax.grad(solution)(point)),
    "exact",
    *map(number, point / 1.5**2),
)

# %% tags=["hide-input"]
exact = lambda points: jnp.log(jnp.linalg.norm(points, axis=1))
error = lambda truth: relative_error(solution, truth, ring)
checks.claim(
    "Tutorial",
    "By default, solve finds the temperature in a pipe's wall.",
    at_most("relative L² error", 1e-5, error(exact), floor=1e-5),
    at_most(
        "the factor between the error and its estimate",
        10,
        np.exp(abs(np.log(error(exact) / solution.error_estimate))),
        floor=10,
    ),
    control(
        at_most(
            "against a wall 1% hotter",
            1e-5,
            error(lambda p: 1.01 * exact(p)),
            digits=1,
        )
    ),
)

# %% [markdown]
# ## Judge FGFD against it
#
# Pass a `method`, and FGFD descends on the same terms in a Sobolev norm, as in
# the paper. Here it has the law of the paper's heat run, and an automatic
# step. We measure its distance from the reference as it goes.

# %%
method = fgfd.FGFD(fgfd.PoissonP2(64))
run = fgfd.solve(
    pipe, seed, method=method, steps=1000, keep=[30, 100, 1000], warn=False
)
points = ring.nodes(2000).points
reference = solution(points)
for n, iterate in run.iterates.items():
    distance = np.linalg.norm(iterate(points) - reference)
    print(n, "steps:", number(distance / np.linalg.norm(reference), 1))
print("error_estimate:", number(run.error_estimate, 1))

# %% [markdown]
# The last line needs no reference of yours, because `solve` makes the same
# comparison after every run of FGFD. Pass `check=False` to save that time.
#
# The norm weighs the $j$-th derivative by `length_scale` to the power $j$. The
# paper's length is 1. The default is a tenth of each axis for each order,
# shortened to the equation's own scales. A `length_scale` without a `method`
# runs FGFD with momentum and an automatic step. FGFD takes one unknown
# function and no constants. For a functional that is not a sum of such terms,
# use `SobolevSpace`, as the [Poisson chapter](poisson.ipynb) does.
#
# ## Save, load, continue
#
# A saved file holds arrays and text, and no code. Saving replaces an old file
# whole or not at all. Ctrl-C during a run returns the iterate reached, and
# `start=` carries on from any solution.

# %%
with tempfile.TemporaryDirectory() as folder:
    solution.save(Path(folder, "pipe.npz"))
    loaded = fgfd.load(Path(folder, "pipe.npz"))

further = fgfd.solve(pipe, start=loaded)
print(loaded(point) == solution(point), number(further(point)))

# %% [markdown]
# ## Build a condition in
#
# With `ansatz`, the unknown is a function of the point and of the $h$ that is
# optimised, as in the [HJB chapter](hjb.ipynb). Here $u = 1 + t^2 h$ meets
# both $u(0) = 1$ and $u'(0) = 0$ exactly, for the oscillator $u'' + u = 0$.
# This is also the way to give an `Energy` its boundary values. A `Residual`
# beside an energy is only a penalty, and needs a large `weight` or
# `balance=True`.

# %%
time = fgfd.Box(0, 2 * np.pi)
equation = fgfd.Residual(lambda p, u: u.d(0, 0) + u.value, on=time)
swing = fgfd.solve(
    fgfd.Problem(time, [equation], ansatz=lambda p, h: 1 + p[0] ** 2 * h)
)

# %% tags=["hide-input"]
off = lambda rate: relative_error(
    swing, lambda points: jnp.cos(rate * points[:, 0]), time
)
checks.claim(
    "Ansatz",
    "With u(0) and u′(0) built in, solve finds cos t for u″ + u = 0.",
    at_most("relative L² error", 1e-8, off(1), floor=1e-8),
    control(at_most("against cos(1.01 t)", 1e-8, off(1.01), digits=1)),
)

# %% [markdown]
# ## When something is wrong
#
# Mistakes are refused when the problem is built, with the term's name.

# %%
try:
    fgfd.Problem(
        ring,
        [
            fgfd.Residual(
                lambda p, u: u.value - np.sin(p[0]), on=ring, name="source"
            )
        ],
    )
except TypeError as mistake:
    print(mistake)

# %% [markdown]
# An estimated error above $10^{-3}$ brings a `ResolutionWarning`, which names
# the likely cause and its cure. So do some faults that leave no residual at
# all. Here a wall is made of two materials, and the equation doesn't say that
# the heat flux is continuous between them.

# %%
wall = fgfd.Box(0, 2)
conductivity = lambda x: jnp.where(x < 1, 1, 10)
terms = [
    fgfd.Residual(
        lambda p, u: conductivity(p[0]) * u.d(0, 0), on=wall, name="the wall"
    ),
    fgfd.Residual(lambda p, u: u.value - p[0] / 2, on=wall.boundary),
]
doubtful = fgfd.solve(fgfd.Problem(wall, terms), warn=False)
print(doubtful.error_estimate)
print(textwrap.fill(doubtful.warnings[0], 75))

# %% [markdown]
# A missing condition brings a warning too. So do a load too narrow for the
# nodes, a saddle of an energy, misfits of the data that follow a pattern, and
# a call outside the domain.
#
# ## Limits
#
# These problems go unsolved, and bring a warning:
#
# | Problem | What to do |
# |---|---|
# | Stiff kinetics, such as Robertson's reactions | Use SciPy's `solve_ivp`, with an implicit method. |
# | Thin elastic bodies, singular corners, holes far smaller than the domain | Use finite elements, such as scikit-fem's. |
# | Shocks, and coefficients that jump | Smooth them, or state the problem as an `Energy`. |
# | Growth from a small seed, by about $10^5$ or more in a nonlinear equation or a fit, and $10^{10}$ in a linear equation | Solve for $v = \log u$. To fit data, keep $u$ as a second unknown, with the equation $u = e^v$. In a linear PDE, divide $u$ and its data by $e^{gt}$, with $g$ near the rate of growth. |
# | Long nonlinear evolutions in space and time | Step in time, with another tool. |
#
# There are other limits to know:
#
# - The estimate is evidence, not a bound. It compares two sets of kernels, and
#   can't see what both miss. Narrow loads are sought only along the edges,
#   where a sum or a comparison in your formula changes sign, and at the
#   numbers in it.
# - Data can pull a sensitive solution away from its equation unnoticed. Two
#   kinds of fit are checked for that, by solving again without the data. One
#   is an initial value problem in one dimension. The other has a condition
#   whose value is between $10^{-14}$ and $10^{-3}$ of the solution's size. If
#   your data stand in for a missing condition, that second check warns
#   needlessly. Other fits are not checked.
# - A nonlinear problem may have several solutions, and a fit several minima.
#   The run finds one near its start, so pass a guess as `start=`.
# - Unknowns are real, and of Sobolev order 4 at most. A system can't have an
#   ansatz. A run that would need over 4 GiB, or over $2^{22}$ nodes, is
#   refused before it starts.
#
# ## How the default works
#
# Write $u$ as a sum of kernels with coefficients $c$, and let $r(c)$ list the
# terms' residuals at the nodes.
#
# 1. **Scale.** Each node's equation is divided by the size of its
#    coefficients. That takes out your units, and factors such as $1 / x$.
# 2. **Step.** With $J$ the Jacobian of $r$, a QR factorisation finds the $d$
#    that minimises $\lVert J d + r \rVert^2$, under a small
#    [ridge](matern.ipynb). One such Gauss-Newton step solves a linear problem.
#    A nonlinear one takes several. A step is halved until the risk falls, and
#    damped only if that fails.
# 3. **Refine.** A second solve with half the kernels shows how much the answer
#    changes as its residual falls. That gives the error estimate. While it is
#    above the tolerance, the number of kernels doubles.
#
# A nonlinear problem starts from the smoothest function that meets its linear
# conditions and data. If an initial value problem stalls, it is solved again
# on ever longer stretches of time. A quadratic energy or a fit that has many
# minimisers is solved again by FGFD, which ends at one near its start.
#
# Nothing in these steps is random. If you pass `steps=` or `keep=`, which
# count random steps, the run walks to the end of each Gauss-Newton step in 100
# of them. The QR has already found that point, so the walk gains nothing.
#
# | Argument | Default | Why |
# |---|---|---|
# | `size` | From 128 kernels in one dimension, 256 in two and 512 beyond. Up to 1,024, or 2,048 for a linear problem in more than one. Growth also stops at 3,072 for all unknowns together, at a third of any `nodes` that you give, and before 4 GiB. | A QR's cost grows with the cube of it. Give a size, and it stays fixed. |
# | `tolerance` | $10^{-5}$, or $10^{-8}$ for equations in one dimension | The error to grow for |
# | `basis` | A constant, and kernels with $\nu = 8.5$, centres over 1.3 times the bounding box, and a bandwidth of about seven times their spacing | Wide, smooth kernels are the most accurate that float64 can still tell apart. |
# | `nodes` | five for each kernel, and at least 1,024 | No function of the span can then hide between them. |
# | `balance` | on, if every term is a `Residual` or `Periodic` without a `weight`, or if there are constants or several unknowns | Such residuals are then equations that must hold, and may be rescaled. |
#
# No default depends on your units or on where the domain lies. Weights do. An
# `Energy`, `Data` or a term with a `weight` is never rescaled, so its size in
# your units is part of the problem. Without `balance`, a plain `Residual`
# competes with these at the weight 1.
#
# ## Notes
#
# Making a sum of kernels satisfy an equation at a set of nodes is known as
# Kansa's method. With more nodes than kernels it is least-squares kernel
# collocation. The damping is Levenberg and Marquardt's. The rules for scaling,
# refining and warning are ours, and their constants were chosen by trial.
#
# ## Exercises
#
# :::{exercise} A hole off centre
# :label: exercise-off-centre
# Move the hole to `Ball([0.6, 0], 1)`. Why does `p @ p < 2` no longer pick out
# the inner wall, and what does?
# :::
#
# :::{solution-start} exercise-off-centre
# :class: dropdown
# :::
#
# The hole now reaches out to $|p|^2 = 2.56$. Any threshold between that and
# the outer wall's 4 will do, and the wall's length confirms it.

# %%
lopsided = fgfd.Ball([0, 0], 2) - fgfd.Ball([0.6, 0], 1)
wall = lopsided.boundary.where(lambda p: p @ p < 3)
length = wall.nodes(1000).weights.sum()
checks.answer(equal("length", 2 * np.pi, length, within=0.02, digits=2))

# %% [markdown]
# :::{solution-end}
# :::
#
# :::{exercise} Build in two ends
# :label: exercise-two-ends
# Write an `ansatz` on $(0, 1)$ that meets $u(0) = a$ and $u(1) = b$ for every
# $h$.
# :::
#
# :::{solution} exercise-two-ends
# :class: dropdown
# Take a function that meets both conditions, and add $h$ times one that
# vanishes just at the ends: $u = a + (b - a) x + x (1 - x) h$. In code, that
# is `lambda p, h: a + (b - a) * p[0] + p[0] * (1 - p[0]) * h`.
# :::
#
# Next, [a gallery of problems](gallery.ipynb) to copy from.
