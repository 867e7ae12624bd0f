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
# # Why a gradient-free method?
#
# The paper starts from a common way to solve a differential equation: turn it
# into a minimisation. Take
#
# $$-u'' = \sin x \ \text{ on } (0, \pi), \qquad u(0) = u(\pi) = 0,$$
#
# whose solution is $u = \sin x$. For any candidate function $h$, measure how
# badly it breaks the equation and the two boundary conditions:
#
# $$
# \begin{aligned}
# \mathcal R(h) = {} & \frac12 \int_0^\pi (h'' + \sin x)^2\, dx \\
# & + \frac12 h(0)^2 + \frac12 h(\pi)^2 .
# \end{aligned}
# $$
#
# This is the **risk**, and only the solution makes it zero. It is a sum of
# squares of expressions that are affine in $h$, so it is convex: it has no
# false minima, and gradient descent comes with guarantees. But $h$ is a
# function. How do we descend on that?
#
# Like every chapter, this one opens with the parameters that you can
# [change and rerun](../book/reproducing.md). In the code, `rng` is a NumPy
# generator started from `seed`, and `say` prints a sentence.

# %% tags=["parameters"]
seed = 0

# %% tags=["hide-input"]
import math
from functools import partial

import numpy as np

from fgfd.companion.book import plots
from fgfd.companion.book.checks import (
    Checks,
    control,
    equal,
    mean,
    number,
    say,
)

checks = Checks()
rng = np.random.default_rng(seed)

# %% [markdown]
# ## A neural network loses the convexity
#
# A physics-informed neural network makes $h$ a network, and descends on its
# weights. The risk is convex in $h$, but not in the weights. One neuron is
# enough to see this: $h(x) = a \sin(wx)$. We walk from the solution,
# $(a, w) = (1, 1)$, to $(1/9, 3)$ in two ways: along the straight line between
# the weights, and along the straight line between the two functions.

# %%
x = np.linspace(0, np.pi, 401)


def neuron(a, w):
    """The function a sin(wx) on the grid, and its second derivative."""
    return np.array([a * np.sin(w * x), -a * w**2 * np.sin(w * x)])


def risk(h, h_xx):
    interior = np.trapezoid((h_xx + np.sin(x)) ** 2, x)
    return (interior + h[0] ** 2 + h[-1] ** 2) / 2


shares = np.linspace(0, 1, 101)
first, last = np.array([1, 1]), np.array([1 / 9, 3])
by_weights = [risk(*neuron(*((1 - s) * first + s * last))) for s in shares]
by_functions = [
    risk(*((1 - s) * neuron(*first) + s * neuron(*last))) for s in shares
]
say(
    f"Halfway, the risk is {number(by_weights[50])} between the weights and",
    f"{number(by_functions[50])} between the functions.",
)

# %% tags=["remove-input"]
fig, ax = plots.figure(height=2.5)
ax.plot(shares, by_weights, color=plots.RED, label="between the weights")
ax.plot(shares, by_functions, color=plots.BLUE, label="between the functions")
ax.set(xlabel="share of the way", ylabel="risk")
ax.legend(loc="upper left")
plots.show(
    fig,
    "The two paths have the same ends. Between the functions the risk is a"
    " parabola. Between the weights, a hill separates the far end from the"
    " solution.",
    "A tall hill and a low parabola that join the same two points.",
)

# %% [markdown]
# ## The gradient is a harder problem, but a slope is one integral
#
# To keep the convexity, the paper descends in the space of functions itself.
# The risk needs two derivatives, so that is the Sobolev space $H^2$, with the
# inner product
#
# $$\langle g, v\rangle = \int_0^\pi (g v + g' v' + g'' v'')\, dx .$$
#
# Move $h$ a little along a function $v$. The risk changes at the rate
#
# $$
# \begin{aligned}
# D\mathcal R(h; v) = {} & \int_0^\pi (h'' + \sin x)\, v''\, dx \\
# & + h(0)\, v(0) + h(\pi)\, v(\pi) .
# \end{aligned}
# $$
#
# This is the directional derivative, which we call a **slope** for short. It
# costs one integral.
#
# The **gradient** is the function $g$ that has
# $\langle g, v\rangle = D\mathcal R(h; v)$ for *every* $v$. That is a
# variational problem. For a smooth $h$, integration by parts turns it into
#
# $$g'''' - g'' + g = (h'' + \sin x)'',$$
#
# with four boundary conditions. So to take one step towards solving an
# equation of second order, we would have to solve one of fourth order.
#
# In an orthonormal basis, each coordinate of $g$ is one slope, and automatic
# differentiation can give the first $k$
# [at once](tour.ipynb#two-routes-to-one-estimate). But $g$ has infinitely
# many. So a slope is cheap, and the whole gradient is not. Can we descend with
# slopes alone?
#
# ## Four attempts
#
# In $\mathbb R^d$ we can. Draw a direction $v$ with independent standard
# normal coordinates, and step against $\langle g, v\rangle\, v$. Coordinate
# $i$ of this is $\sum_j g_j v_j v_i$. Only the term $j = i$ has a non-zero
# mean, so the mean is $g_i\, \mathbb E v_i^2 = g_i$. The noise grows with $d$,
# so we average over $\lceil d / 2\rceil$ directions, and call the result
# $\hat g$.
#
# We now try to carry this over to infinite dimensions. For the rest of the
# page, $h_i$, $g_i$ and $v_i$ are coordinates in an orthonormal basis. Every
# attempt that can be run uses the function below, which samples in the first
# `k` coordinates. Its last two arguments come in later.

# %%
i = np.arange(1, 151)  # more coordinates than any draw will ask for


def estimate(g, k, stretch=1.0, factor=1.0):
    v = stretch * rng.standard_normal((math.ceil(k / 2), k))  # in rows
    slopes = v @ g[:k]  # all that we may ask about g
    g_hat = np.zeros(len(g))
    g_hat[:k] = factor * slopes @ v / len(v)
    return g_hat


# %% [markdown]
# ### 1. Draw a standard Gaussian direction
#
# There is none. Each coordinate adds 1 to the squared length, on average, so
# the length is infinite and $v$ is not in the space. Variances with a finite
# sum would mend that, but a draw would still have infinitely many coordinates,
# and no computer can hold it.
#
# ### 2. Keep only the first $k$ coordinates
#
# Now the direction exists, but the later coordinates of $h$ never move. Take
# the simplest risk, $\frac12 \|h - h^\star\|^2$, whose minimiser is $h^\star$
# and whose gradient is $h - h^\star$. From $h = 0$, it can't fall below
# $\frac12 \sum_{i > k} (h_i^\star)^2$. To choose $k$ well, you would have to
# know the answer. One way out is to double $k$ from time to time. The paper
# takes another, and we later [race the two](randomness.ipynb).

# %%
minimiser = np.sqrt(0.2 * 0.8 ** (i - 1))  # a unit vector


def descend(estimator, minimiser, step_size, steps):
    """The risk after each step from h = 0."""
    h, risks = np.zeros(len(i)), []
    for _ in range(steps):
        h = h - step_size * estimator(h - minimiser)
        risks.append(np.sum((h - minimiser) ** 2) / 2)
    return risks


truncated = {}
for k in (4, 8, 16):
    fixed_dimension = partial(estimate, k=k)
    truncated[k] = [
        descend(fixed_dimension, minimiser, 0.2, 300) for _ in range(5)
    ]

# %% tags=["remove-input"]
fig, ax = plots.figure(height=2.4)
for k, runs in truncated.items():
    plots.band(ax, np.arange(1, 301), runs, label=f"$k = {k}$")
    ax.axhline(0.8**k / 2, color="black", ls=":", lw=0.8)
ax.set(xscale="log", yscale="log", xlabel="steps", ylabel="risk")
ax.set_ylim(0.008, 1)
ax.legend(loc="upper left", bbox_to_anchor=(1, 1))
plots.show(
    fig,
    "Each truncation stops at the least risk that its coordinates allow"
    " (dotted). Bands cover five runs.",
    "Three falling curves that level off at different heights.",
)

# %% [markdown]
# ### 3. Draw the dimension at random
#
# Draw a new dimension $K$ at each step, from a law that has no largest value.
# Every direction is finite, and yet every coordinate has its turn. But
# coordinate $i$ is present only with the probability
#
# $$t_i = \mathbb P[K \ge i],$$
#
# which we call the **tail**. So $\mathbb E v_i^2 = t_i$, and the estimate is
# biased: its mean is $t_i g_i$. We use the geometric law with
# $t_i = 0.8^{i - 1}$.

# %%
t = 0.8 ** (i - 1)


def random_dimension(g):
    return estimate(g, rng.geometric(0.2))


# %% [markdown]
# ### 4. Stretch the rare coordinates
#
# Multiply coordinate $i$ of the direction by $1 / \sqrt{t_i}$. Then $\mathbb E
# v_i^2 = 1$, and the bias is gone.


# %%
def stretched(g):
    k = rng.geometric(0.2)
    return estimate(g, k, stretch=t[:k] ** -0.5)


# %% [markdown]
# But $v$ appears twice in $\hat g$, so when coordinate $i$ is present,
# $\hat g_i$ has the mean $g_i / t_i$. If it comes once in a million steps, it
# is a million times too large. That case has the probability $t_i$, and a mean
# square is at least the squared mean. So
#
# $$\mathbb E \hat g_i^2 \ge t_i \Bigl(\frac{g_i}{t_i}\Bigr)^2 = \frac{g_i^2}{t_i} .$$
#
# These have an infinite sum unless $g_i$ falls fast enough. For $g_i = 1 / i$
# and our law, the terms even grow.
#
# ## The cure
#
# The huge steps are those with a rare $K$, and we know $K$ before we step. So
# shorten them: multiply the whole estimate by $t_K$. The paper calls this
# **preconditioning**.


# %%
def preconditioned(g):
    k = rng.geometric(0.2)
    return estimate(g, k, stretch=t[:k] ** -0.5, factor=t[k - 1])


g = 1 / i
samples = {
    estimator: np.array([estimator(g) for _ in range(20_000)])
    for estimator in (random_dimension, stretched, preconditioned)
}

# %% tags=["remove-input"]
fig, (left, right) = plots.figure(1, 2)
styles = {
    random_dimension: {"color": plots.GREEN, "label": "attempt 3"},
    stretched: {"color": plots.RED, "label": "attempt 4"},
    preconditioned: {"color": plots.BLUE, "label": "the cure"},
}
left.semilogy(i[:12], g[:12], "--", color="black", label="gradient")
counts = np.arange(1, 5001)
for estimator, style in styles.items():
    left.errorbar(i[:12], *mean(samples[estimator][:, :12]), fmt="o", **style)
    squares = np.sum(samples[estimator] ** 2, axis=1).reshape(4, -1)
    running = np.cumsum(squares, axis=1) / counts
    right.loglog(counts, running.T, color=style["color"], lw=0.8)
left.set(xlabel="coordinate $i$", ylabel=r"mean of $\hat g_i$")
right.set(xlabel="draws", ylabel=r"running mean of $\|\hat g\|^2$")
right.set(xlim=(10, 5000), ylim=(0.5, None))
fig.legend(loc="outside upper center", ncols=4)
plots.show(
    fig,
    "Estimates of the gradient $g_i = 1/i$. Left: only attempt 4 is unbiased"
    " (bars are one standard error). Right: attempt 4's mean squared length"
    " never settles, since each new largest dimension throws it up again."
    " There are four runs of each kind.",
    "Left, two rows of markers fall away from the gradient and one follows it."
    " Right, sawtooth curves keep climbing above curves that level off.",
)

# %% [markdown]
# ## Why not stop at attempt 3?
#
# The factor brings the bias back. Coordinate $i$ now has the mean
# $g_i\, \mathbb E[t_K \mid K \ge i]$, and for our law that is a geometric
# series, with the sum $t_i g_i / (1 + 0.8)$. So with a step 1.8 times as long,
# the cure has exactly the mean step of attempt 3. The bias was never the
# fault: it only makes coordinate $i$ learn at a rate proportional to $t_i$.
#
# **The two differ in their noise.** Suppose that only the first coordinate is
# wrong, $g = (1, 0, 0, \dots)$, and that a rare $K = k$ is drawn. Coordinate
# $k$ should stay where it is, but each direction moves it by
# $\langle g, v\rangle\, v_k = v_1 v_k$.
#
# - In attempt 3, this error has size 1, however rare $k$ is. Repairing it
#   takes about $1 / t_k$ steps, since coordinate $k$ has to be drawn again.
# - In the cure, it has the size $t_k / \sqrt{t_k} = \sqrt{t_k}$. The longer
#   a coordinate takes to repair, the less it is disturbed.
#
# An error in coordinate $i$ adds to the risk for about $1 / t_i$ steps, so the
# total harm of one estimate is about $\sum_i \hat g_i^2 / t_i$. For the cure,
# the mean of this sum is at most a fixed multiple of $\|g\|^2$, and the paper's
# proofs of convergence rest on that. For attempt 3 it is infinite
# ({ref}`exercise-no-stretch`).
#
# To see what that costs, we give the two methods equal mean steps. On our
# simple risk, the mean square of each coordinate's error obeys an exact
# recursion. A [later chapter](convergence.ipynb) shows how to derive one.


# %% tags=["hide-input"]
def mean_risks(minimiser, step_size, stretch, factor, steps=10_000):
    """The exact mean of what `descend` returns."""
    mass, M, variance = 0.2 * t, np.ceil(i / 2), stretch**2

    def if_present(values):  # the mean of values[K] when K >= i, else of 0
        return np.cumsum((mass * values)[::-1])[::-1]

    rate = variance * if_present(factor)
    own_noise = variance**2 * if_present(factor**2 * (1 + 1 / M))
    squares, risks = minimiser**2, []
    for _ in range(steps):
        slope_squared = np.cumsum(variance * squares)
        shared_noise = variance * if_present(factor**2 / M * slope_squared)
        noise = shared_noise + own_noise * squares
        squares = squares * (1 - 2 * step_size * rate) + step_size**2 * noise
        risks.append(squares.sum() / 2)
    return np.array(risks)


first_only = np.where(i == 1, 1.0, 0.0)
exact = {
    name: (
        mean_risks(goal, 0.1, stretch=1, factor=1),
        mean_risks(goal, 0.18, stretch=t**-0.5, factor=t),
    )
    for name, goal in (("one", first_only), ("all", minimiser))
}
ratios = {name: third[-1] / cure[-1] for name, (third, cure) in exact.items()}
say(
    "After 10,000 steps, attempt 3's mean risk is",
    f"{number(ratios['one'], 1)} times the cure's if the minimiser has one",
    f"non-zero coordinate, and {number(ratios['all'])} times if its squared",
    "coordinates fall as slowly as the tail.",
)

# %% tags=["remove-input"]
fig, axes = plots.figure(1, 2, height=2.9, sharey=True)
titles = r"$h^\star = (1, 0, 0, \ldots)$", r"$(h^\star_i)^2 \propto t_i$"
for ax, (third, cure), title in zip(axes, exact.values(), titles):
    ax.loglog(np.arange(1, 10_001), third, **styles[random_dimension])
    ax.loglog(np.arange(1, 10_001), cure, "--", **styles[preconditioned])
    ax.set(title=title, xlabel="steps")
axes[0].set_ylabel("mean risk")
axes[0].legend()
plots.show(
    fig,
    "Left: attempt 3 spends its time repairing coordinates that were right at"
    " the start. Right: here the rare coordinates start far from the answer."
    " Both methods learn them equally slowly, and that outweighs the noise.",
    "Two falling curves that part on the left and coincide on the right.",
)

# %% [markdown]
# So attempt 3 need not diverge, but it has two faults. The paper's proofs
# don't cover it, and its noise can make it far slower. This comparison is
# ours. The check below compares the formulas with runs of the code above, and
# the next page explains how to read it.


# %% tags=["hide-input"]
def sampled(estimator, step_size):
    runs = [descend(estimator, first_only, step_size, 20) for _ in range(500)]
    return mean(np.array(runs)[:, -1])


means = {name: mean(draws[:, :12]) for name, draws in samples.items()}
checks.claim(
    "The four attempts (ours)",
    "Under a geometric law, a random dimension alone has the same bias as the"
    " paper's estimate, up to a constant factor.",
    equal(
        "mean estimate with a random dimension alone, against tᵢ gᵢ",
        (t * g)[:12],
        means[random_dimension],
    ),
    equal(
        "mean of the cure, against tᵢ gᵢ / 1.8",
        (t * g / 1.8)[:12],
        means[preconditioned],
    ),
    equal(
        "risk of attempt 3 after 20 steps, against the recursion",
        exact["one"][0][19],
        sampled(random_dimension, 0.1),
    ),
    equal(
        "risk of the cure after 20 steps, against the recursion",
        exact["one"][1][19],
        sampled(preconditioned, 0.18),
    ),
    equal(
        "last risk of attempt 2 with k = 8, against its least",
        0.8**8 / 2,
        np.mean(truncated[8], axis=0)[-1],
        within=0.01,
    ),
    control(equal("attempt 3 is unbiased", g[:12], means[random_dimension])),
)

# %% [markdown]
# ## Notes
#
# The paper's starting point is {cite:t}`nesterov2017`. They analysed descent
# along Gaussian directions in $\mathbb R^d$, and showed that it usually needs
# at most about $d$ times as many steps as gradient descent. That factor is
# what has to go when $d$ is infinite. Forward-mode automatic differentiation
# gives a slope in one pass, and machine learning knows the resulting estimate
# as the *forward gradient* {cite:p}`baydin2022`.
#
# Cutting an infinite sum off at a random place, and dividing each term by the
# probability that it survives, is an old Monte Carlo device, often called
# Russian roulette. Attempt 4 applies it to directions, and inherits its danger
# of an infinite variance {cite:p}`kahale2019`.
#
# Next: a random dimension, a stretch, the factor $t_K$ and enough directions
# make [Algorithm 1](tour.ipynb).
