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
# # A gallery
#
# Here are eight problems with known answers, and then one on which `solve`
# does badly. Copy the one that is nearest to yours. Each is solved by the
# default, which is Gauss-Newton collocation and not FGFD. The first six have
# one unknown and no constants, so you can also pass `method=`, and [judge
# FGFD](tutorial.ipynb#judge-fgfd-against-it) against that answer.

# %% tags=["parameters"]
seed = 0  # of the noise in the data

# %% tags=["hide-input"]
import textwrap

import jax.numpy as jnp
import numpy as np
from jax.numpy import cos, pi, sin
from scipy.integrate import solve_ivp
from scipy.interpolate import make_smoothing_spline

import fgfd
from fgfd.companion.book import plots
from fgfd.companion.book.checks import (
    Checks,
    at_least,
    at_most,
    control,
    number,
)
from fgfd.companion.experiments import relative_error

checks, results = Checks(), {}


def run(name, problem, exact, limit, unknown="u"):
    """Solve with the defaults, and note the error on fresh nodes."""
    solution = fgfd.solve(problem)
    points = problem.domain.nodes(2000, skip=10**6).points
    truth = exact(points.T)
    misses = solution[unknown](points) - truth
    error = float(np.linalg.norm(misses) / np.linalg.norm(truth))
    results[name] = {"solution": solution, "error": error, "limit": limit}


# %% [markdown]
# The folded cell defines `run(name, problem, exact, limit)`, which calls
# `fgfd.solve(problem)` and notes the error. Most of the problems have the same
# two terms:


# %%
def dirichlet(domain, equation, values=lambda p: 0):
    edge = fgfd.Residual(
        lambda p, u: u.value - values(p), on=domain.boundary, name="boundary"
    )
    return fgfd.Problem(
        domain, [fgfd.Residual(equation, on=domain, name="equation"), edge]
    )


# %% [markdown]
# ## Poisson on a square
#
# $-\Delta u = 2\pi^2 \sin \pi x \sin \pi y$ with zero boundary values.

# %%
square = fgfd.Box([0, 0], [1, 1])
wave = lambda p, n=1: sin(n * pi * p[0]) * sin(n * pi * p[1])
run(
    "square",
    dirichlet(square, lambda p, u: u.laplacian + 2 * pi**2 * wave(p)),
    wave,
    1e-5,
)

# %% [markdown]
# ## A nonlinear equation
#
# $-\Delta u + u^3 = f$, with a solution on two scales.

# %%
two_waves = lambda p: wave(p) + 2 * wave(p, 4)
f = lambda p: 2 * pi**2 * wave(p) + 64 * pi**2 * wave(p, 4) + two_waves(p) ** 3
run(
    "cubic",
    dirichlet(square, lambda p, u: u.value**3 - u.laplacian - f(p)),
    two_waves,
    1e-5,
)

# %% [markdown]
# ## A cantilever
#
# $u'''' = -1$, clamped at 0 and free at 1. A residual may be a vector.

# %%
rod = fgfd.Box(0, 1)
terms = [
    fgfd.Residual(lambda p, u: u.d(0, 0, 0, 0) + 1, on=rod),
    fgfd.Residual(lambda p, u: [u.value, u.d(0)], on=rod.face(0, "lower")),
    fgfd.Residual(
        lambda p, u: [u.d(0, 0), u.d(0, 0, 0)], on=rod.face(0, "upper")
    ),
]
sag = lambda p: -(p[0] ** 4) / 24 + p[0] ** 3 / 6 - p[0] ** 2 / 4
run("cantilever", fgfd.Problem(rod, terms), sag, 1e-8)

# %% [markdown]
# ## An energy
#
# Minimise $\int u'^2 / 2 + u^4 / 4 - fu$ over $(-1, 1)$. Free ends need no
# term.

# %%
line, cosine = fgfd.Box(-1, 1), lambda p: cos(pi * p[0])
load = lambda p: pi**2 * cosine(p) + cosine(p) ** 3
energy = fgfd.Energy(
    lambda p, u: u.d(0) ** 2 / 2 + u.value**4 / 4 - load(p) * u.value, on=line
)
run("energy", fgfd.Problem(line, [energy]), cosine, 1e-5)

# %% [markdown]
# ## Five dimensions
#
# $-\Delta u = \pi^2 \sum_i \sin \pi x_i$ on the unit cube, where a mesh would
# be out of reach.

# %%
cube, sines = fgfd.Box([0] * 5, [1] * 5), lambda p: sin(pi * p).sum(axis=0)
poisson = dirichlet(cube, lambda p, u: u.laplacian + pi**2 * sines(p), sines)
run("five dimensions", poisson, sines, 1e-4)

# %% [markdown]
# ## Smoothing noisy data
#
# Minimise $\sum_j (u(x_j) - y_j)^2 + 10^{-3} \int u''^2$. The exact minimiser
# is a smoothing spline, which SciPy finds directly.

# %%
rng = np.random.default_rng(seed)
x = np.sort(rng.uniform(0, 1, 100))
y = np.sin(6 * x) + 0.1 * rng.standard_normal(100)

span, spline = fgfd.Box(x[0], x[-1]), make_smoothing_spline(x, y, lam=1e-3)
terms = [
    fgfd.Data(x, y),
    fgfd.Residual(lambda p, u: u.d(0, 0), on=span, weight=1e-3),
]
run("smoothing", fgfd.Problem(span, terms), lambda p: spline(p[0]), 1e-5)

# %% [markdown]
# ## A system
#
# Predators and prey: $x' = 2x - 0.04\, xy$ and $y' = 0.02\, xy - 1.06\, y$.
# Name the unknowns, and each term reads them by name. Afterwards
# `solution["fox"]` is a function like any other.

# %%
years = fgfd.Box(0, 5)
rates = lambda x, y: [2 * x - 0.04 * x * y, 0.02 * x * y - 1.06 * y]


def hunt(p, w):
    prey, fox = rates(w.prey.value, w.fox.value)
    return [w.prey.d(0) - prey, w.fox.d(0) - fox]


at_first = lambda p, w: [w.prey.value - 100, w.fox.value - 15]
terms = [
    fgfd.Residual(hunt, on=years),
    fgfd.Residual(at_first, on=years.face(0, "lower")),
]
meadow = fgfd.Problem(years, terms, unknowns=["prey", "fox"])

settings = {"rtol": 1e-12, "atol": 0, "dense_output": True}
truth = solve_ivp(lambda t, z: rates(*z), (0, 5), [100, 15], **settings)
run("system", meadow, lambda p: truth.sol(p[0])[1], 1e-6, unknown="fox")

# %% [markdown]
# ## An inverse problem
#
# A spring obeys $u'' + b u' + k u = 0$, and is let go from 1. We find $b =
# 0.4$ and $k = 4$ from 50 noisy readings, and guesses that are wrong by a
# factor of three. In a system, `Data(..., of="fox")` says which unknown was
# observed.

# %%
turn, time = 3.96**0.5, fgfd.Box(0, 5)
swing = lambda t: np.exp(-t / 5) * (cos(turn * t) + sin(turn * t) / 5 / turn)
t = np.linspace(0.1, 5, 50)
readings = swing(t) + 0.05 * rng.standard_normal(50)

motion = lambda p, u: u.d(0, 0) + u.damping * u.d(0) + u.stiffness * u.value
terms = [
    fgfd.Residual(motion, on=time),
    fgfd.Residual(lambda p, u: [u.value - 1, u.d(0)], on=fgfd.Point(0)),
    fgfd.Data(t, readings),
]
guesses = {"damping": 1.2, "stiffness": 12}
spring = fgfd.solve(fgfd.Problem(time, terms, constants=guesses))
for name, value in spring.constants.items():
    print(name, number(value, 3), "±", number(spring.standard_errors[name]))

# %% [markdown]
# ## The results

# %% tags=["remove-input"]
fig, axes = plots.figure(3, 3, height=6.4)
drawn = {name: results[name]["solution"] for name in results}
del drawn["five dimensions"]
animals = drawn.pop("system")
drawn |= {"inverse": spring, "prey": animals["prey"], "fox": animals["fox"]}
for ax, (name, function) in zip(axes.flat, drawn.items()):
    across = "$t$" if name in ("inverse", "prey", "fox") else "$x$"
    function.plot(ax).set(title=name, xlabel=across, ylabel="")
for bar in fig.axes[9:]:
    bar.set_ylabel("")
axes[1, 1].plot(x, y, ".", color="gray", ms=3, zorder=0)
axes[1, 2].plot(t, readings, ".", color="gray", ms=3, zorder=0)
axes[2, 2].remove()
plots.show(
    fig,
    "The solutions that can be drawn, each by its own `plot` method.",
    "Two heat maps and six curves, two of them through scattered points.",
)

# %% [markdown]
# ## Where it does badly
#
# Laplace's equation on an L-shaped domain has the solution
# $r^{2/3} \sin(2\theta / 3)$, in polar coordinates about the inner corner.

# %%
shape = fgfd.Box([-1, -1], [1, 1]) - fgfd.Box([0, -1], [1, 0])
angle = lambda p: (jnp.arctan2(p[1], p[0]) + pi / 4) % (2 * pi) - pi / 4
singular = lambda p: (p[0] ** 2 + p[1] ** 2) ** (1 / 3) * sin(2 * angle(p) / 3)
laplace = dirichlet(shape, lambda p, u: u.laplacian, singular)
corner = fgfd.solve(laplace, size=512, warn=False)

# %%
print(textwrap.fill(corner.warnings[-1], 75))


# %% tags=["remove-input"]
fig, (left, right) = plots.figure(1, 2)
corner.plot(left).set(title="result", xlabel="$x$", ylabel="$y$")
grid = np.stack(np.meshgrid(*[np.linspace(-0.99, 0.99, 100)] * 2), axis=-1)
inside = shape.contains(grid.reshape(-1, 2)).reshape(100, 100)
errors = np.full((100, 100), np.nan)
errors[inside] = abs(corner(grid[inside]) - singular(grid[inside].T))
fig.colorbar(right.imshow(errors, extent=(-1, 1, -1, 1), origin="lower"))
right.set(title="absolute error", xlabel="$x$")
plots.show(
    fig,
    "The result looks smooth and plausible. The corner's error"
    " spreads far into the domain.",
    "A smooth heat map on an L, and an error map that is brightest a little"
    " way in from the corner.",
)

# %% tags=["hide-input"]
missed = relative_error(corner, lambda points: singular(points.T), shape)
checks.claim(
    "Gallery",
    "By default, solve meets a limit on each problem's relative L² error.",
    *(
        at_most(f"error on “{n}”", r["limit"], r["error"], floor=r["limit"])
        for n, r in results.items()
    ),
    at_most(
        "the spring's misses, in standard errors",
        5,
        [
            abs(spring.constants[name] - true) / spring.standard_errors[name]
            for name, true in (("damping", 0.4), ("stiffness", 4))
        ],
        digits=1,
    ),
    at_least(
        "warnings of a residual at the corner",
        1,
        sum("remains" in w for w in corner.warnings),
    ),
    control(at_most("error on the L", 1e-3, missed, digits=1)),
)

# %% [markdown]
# The second derivatives of this solution aren't square-integrable, so it isn't
# in $H^2$, while every sum of our kernels is. More kernels don't help, since
# a small residual near the corner can hide a large error. Finite elements with a
# mesh refined at the corner have no such trouble. Expect the same difficulty
# with shocks, kinks, and many wavelengths across the domain.
#
# ## Exercises
#
# :::{exercise} Why the corner is hard
# :label: exercise-corner
# Show that $r^{2/3} \sin(2\theta / 3)$ is in $H^1$ near the corner, but not in
# $H^2$.
# :::
#
# :::{solution} exercise-corner
# :class: dropdown
# Its first derivatives are of size $r^{-1/3}$ and its second of size
# $r^{-4/3}$. Square them, and integrate against $r\, dr$. The first gives
# $\int r^{1/3}\, dr$, which is finite. The second gives $\int r^{-5/3}\, dr$,
# which is not.
# :::
#
# :::{exercise} From an equation to an energy
# :label: exercise-energy
# Which equation, and which conditions at the ends, does the minimiser of the
# gallery's energy obey?
# :::
#
# :::{solution} exercise-energy
# :class: dropdown
# The slope along $v$ is $\int u' v' + (u^3 - f) v$. Integrate the first term
# by parts, which leaves $u' v$ at the ends. For the slope to vanish along
# every $v$, we need $-u'' + u^3 = f$ inside and $u' = 0$ at both ends. That is
# why free ends need no term.
# :::
#
# Next, [a race against other solvers](race.ipynb).
