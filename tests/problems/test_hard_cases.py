"""Problems that once gave a wrong answer or a misleading warning, against independent truth."""

import jax.numpy as jnp
import numpy as np
import pytest
from scipy.integrate import solve_ivp
from scipy.optimize import curve_fit

import fgfd
from fgfd import Box, Data, Point, Problem, Residual

DAYS = Box(0, 40)


def logistic(t, rate, capacity):
    return capacity / (1 + (capacity - 1) * np.exp(-rate * t))


def counts(capacity, horizon=40):
    t = np.arange(1, 41) * horizon / 40
    noise = 0.03 * capacity * np.random.default_rng(0).standard_normal(40)
    return t, logistic(t, 0.8, capacity) + noise


def growth_fit(capacity, horizon=40, built_in=False):
    time = Box(0, horizon)
    terms = [
        Residual(lambda p, w: w.d(0) - w.r * w.value * (1 - w.value / capacity), on=time),
        Data(*counts(capacity, horizon)),
    ]
    if built_in:
        return Problem(time, terms, ansatz=lambda p, h: 1 + p[0] * h, constants={"r": 0.5})
    seed = Residual(lambda p, w: w.value - 1, on=Point(0))
    return Problem(time, [*terms, seed], constants={"r": 0.5})


def best_rate(capacity, horizon=40):
    return curve_fit(lambda t, r: logistic(t, r, capacity), *counts(capacity, horizon), 0.8)[0][0]


@pytest.mark.parametrize("capacity, built_in", [(1e9, False), (1e6, False), (1e9, True)])
def test_a_fit_that_grows_from_a_small_seed_says_so(capacity, built_in):
    with pytest.warns(fgfd.ResolutionWarning, match="small seed.*v = log u"):
        solution = fgfd.solve(
            growth_fit(capacity, built_in=built_in), size=256 if built_in else None
        )
    assert solution.error_estimate == np.inf


def test_a_fit_that_grows_moderately_is_right():
    found = fgfd.solve(growth_fit(100, horizon=12)).constants["r"]
    assert found == pytest.approx(best_rate(100, horizon=12), rel=1e-6)


def test_the_logarithm_cures_the_fit():
    growth = lambda p, w: [w.v.d(0) - w.r * (1 - w.u.value / 1e9), w.u.value - jnp.exp(w.v.value)]
    terms = [
        Residual(growth, on=DAYS),
        Residual(lambda p, w: w.v.value, on=Point(0)),
        Data(*counts(1e9), of="u"),
    ]
    solution = fgfd.solve(Problem(DAYS, terms, unknowns=["u", "v"], constants={"r": 0.5}))
    assert solution.constants["r"] == pytest.approx(best_rate(1e9), rel=1e-6)


def spreading_fit(shift):
    """Fit r in u_t = u_xx / 10 + r u, with u and its data divided by exp(shift t)."""

    def exact(points, rate):
        t, x = points.T
        return np.exp((rate - shift - np.pi**2 / 10) * t) * np.sin(np.pi * x)

    rng, strip = np.random.default_rng(0), Box([0, 0], [1, 1])
    points = np.column_stack([np.linspace(0.6, 1, 40), rng.uniform(0, 1, 40)])
    values = exact(points, 11) * (1 + 0.02 * rng.standard_normal(40))
    terms = [
        Residual(lambda p, w: w.d(0) - w.d(1, 1) / 10 - (w.r - shift) * w.value, on=strip),
        Residual(lambda p, w: w.value - jnp.sin(np.pi * p[1]), on=strip.face(0, "lower")),
        Residual(lambda p, w: w.value, on=strip.face(1, "lower") | strip.face(1, "upper")),
        Data(points, values),
    ]
    return Problem(strip, terms, constants={"r": 9}), curve_fit(exact, points, values, 11)[0][0]


def test_a_pde_that_grows_from_a_small_seed_says_so_and_an_exponential_cures_it():
    plain, _ = spreading_fit(shift=0)
    with pytest.warns(fgfd.ResolutionWarning, match=r"exp\(g t\)"):
        assert fgfd.solve(plain).error_estimate == np.inf
    divided, best = spreading_fit(shift=9)
    assert fgfd.solve(divided).constants["r"] == pytest.approx(best, rel=1e-5)


@pytest.mark.parametrize("rate", [12, 20, 30])
def test_a_small_seed_is_noticed_with_conditions_at_both_ends(rate):
    line, x = Box(0, 1), np.linspace(0.7, 1, 30)
    terms = [
        Residual(lambda p, w: w.d(0, 0) - w.k**2 * w.value, on=line),
        Residual(lambda p, w: w.value - 1, on=Point(0)),
        Residual(lambda p, w: w.d(0) - w.k * jnp.tanh(w.k) * w.value, on=Point(1)),
        Data(x, np.cosh(rate * x) * (1 + 0.01 * np.random.default_rng(1).standard_normal(30))),
    ]
    with pytest.warns(fgfd.ResolutionWarning, match="many powers of ten"):
        solution = fgfd.solve(Problem(line, terms, constants={"k": 0.8 * rate}))
    assert solution.error_estimate == np.inf


def test_data_may_fix_an_amplitude_beside_a_condition_that_is_zero_up_to_rounding():
    line, x = Box(0, 1), np.linspace(0.1, 0.9, 20)
    terms = [
        Residual(lambda p, w: w.d(0, 0) + w.k**2 * w.value, on=line),
        Residual(lambda p, w: w.value - jnp.sin(np.pi * p[0]), on=line.boundary),
        Data(x, 3 * np.sin(np.pi * x)),
    ]
    solution = fgfd.solve(Problem(line, terms, constants={"k": 3}))
    assert solution.constants["k"] == pytest.approx(np.pi, rel=1e-9)
    assert not solution.warnings


@pytest.mark.parametrize("balance", [True, False])
def test_a_tiny_boundary_value_beside_an_energy_is_no_seed(balance):
    line = Box(0, 1)
    terms = [
        fgfd.Energy(lambda p, u: u.d(0) ** 2 / 2 - u.value, on=line),
        Residual(lambda p, u: 1e4 * (u.value - 1e-5), on=Point(0)),
    ]
    solution = fgfd.solve(Problem(line, terms), balance=balance)
    assert solution(1) == pytest.approx(0.5 + 1e-5, rel=1e-6)
    assert not solution.warnings


def test_a_condition_may_be_undefined_at_zero():
    line, x = Box(0, 1), np.linspace(0.1, 0.9, 9)
    terms = [
        Residual(lambda p, w: w.d(0, 0) - w.bend, on=line),
        Residual(lambda p, w: jnp.log(w.value), on=line.boundary),
        Data(x, 1 + x * (1 - x)),
    ]
    solution = fgfd.solve(Problem(line, terms, constants={"bend": -1}), start=1)
    assert solution.constants["bend"] == pytest.approx(-2, rel=1e-7)


def test_growth_without_data_is_not_blamed_on_a_missing_condition_and_the_logarithm_cures_it():
    def stated(equation, first):
        start = Residual(lambda p, u: u.value - first, on=Point(0))
        return Problem(DAYS, [Residual(equation, on=DAYS), start])

    plain = stated(lambda p, u: u.d(0) - 0.8 * u.value * (1 - u.value / 1e6), 1)
    (warning,) = fgfd.solve(plain, warn=False).warnings
    assert "v = log u" in warning and "missing" not in warning
    cured = fgfd.solve(stated(lambda p, v: v.d(0) - 0.8 * (1 - jnp.exp(v.value) / 1e6), 0))
    assert np.exp(cured(17)) == pytest.approx(logistic(17, 0.8, 1e6), rel=1e-8)


@pytest.mark.parametrize(
    "first, weight",
    [
        (lambda p, w: [w.c.value - 0.877, w.T.value - 324.5], None),
        (lambda p, w: jnp.array([w.c.value, w.T.value]) / jnp.array([0.877, 324.5]) - 1, 1),
        (lambda p, w: [w.c.value**3 + w.c.value - 0.877**3 - 0.877, w.T.value - 324.5], None),
    ],
)
def test_conditions_in_one_list_choose_the_start(first, weight):
    def rates(c, T):
        reaction = 7.2e10 * jnp.exp(-8750 / T) * c
        return [1 - c - reaction, 350 - T + (5e4 * reaction + 500 * (280 - T)) / 239]

    def reactor(p, w):
        dc, dT = rates(w.c.value, w.T.value)
        return [w.c.d(0) - dc, w.T.d(0) - dT]

    time = Box(0, 10)
    terms = [Residual(reactor, on=time), Residual(first, on=Point(0), weight=weight)]
    solution = fgfd.solve(Problem(time, terms, unknowns=["c", "T"]))
    truth = solve_ivp(lambda t, z: rates(*z), (0, 1), [0.877, 324.5], rtol=1e-10, atol=0).y[:, -1]
    assert [solution["c"](1), solution["T"](1)] == pytest.approx(truth, rel=1e-6)


def test_a_condition_with_a_constant_in_it_chooses_the_start():
    time, t = Box(0, 1), np.linspace(0.5, 1, 5)
    terms = [
        Residual(lambda p, w: [w.a.d(0) - 1 / w.a.value, w.b.value - w.a.value**2], on=time),
        Residual(lambda p, w: w.a.value - w.first, on=Point(0)),
        Data(t, 9 + 2 * t, of="b"),
    ]
    solution = fgfd.solve(Problem(time, terms, unknowns=["a", "b"], constants={"first": 2}))
    assert solution.constants["first"] == pytest.approx(3, rel=1e-7)


def test_tolerances_follow_the_size_of_a_domain_and_not_its_position():
    start = 1.7e9
    minutes = Box(start, start + 900)
    with pytest.raises(ValueError, match="outside"):
        Problem(minutes, Data([start + 910], [1]))
    years = Box(2000, 2020.3)
    Problem(years, Data(np.float32([2000, 2020.3]), [1, 2]))
    pulse = lambda p, u: u.d(0) - 1e3 * jnp.exp(-(((p[0] - start - 300) / 1e-3) ** 2))
    terms = [Residual(pulse, on=minutes), Residual(lambda p, u: u.value, on=Point(start))]
    with pytest.warns(fgfd.ResolutionWarning, match=r"p = \[1700000300\]"):
        fgfd.solve(Problem(minutes, terms))


def test_an_eigenvalue_that_the_first_size_cannot_resolve_keeps_to_its_guess():
    line = Box(-20, 20)
    terms = [
        Residual(lambda p, w: (p[0] ** 2 / 2 - w.level) * w.value - w.d(0, 0) / 2, on=line),
        Residual(lambda p, w: w.value, on=line.boundary),
        Residual(lambda p, w: w.value - 1, on=Point(0.3)),
    ]
    solution = fgfd.solve(Problem(line, terms, constants={"level": 20.5}))
    assert solution.constants["level"] == pytest.approx(20.5, rel=1e-10)


def fitted_line(values):
    line, t = Box(0, 1), np.linspace(0, 1, len(values))
    order = np.random.default_rng(0).permutation(len(t))
    terms = [Residual(lambda p, w: w.d(0) - w.slope, on=line), Data(t[order], (t + values)[order])]
    return fgfd.solve(Problem(line, terms, constants={"slope": 2}), size=64, warn=False)


@pytest.mark.parametrize("count", [12, 18, 60])
def test_misfits_that_form_one_wave_are_noticed(count):
    noise = 0.01 * np.random.default_rng(0).standard_normal(count)
    (warning,) = fitted_line(0.05 * np.cos(np.linspace(0, 2 * np.pi, count)) + noise).warnings
    assert "follow a pattern" in warning


def test_independent_noise_is_no_pattern():
    noises = 0.05 * np.random.default_rng(0).standard_normal((20, 18))
    assert not any(fitted_line(noise).warnings for noise in noises)


def test_stiff_kinetics_are_sent_to_scipy():
    def robertson(p, w):
        a, b, c = w.a.value, w.b.value, w.c.value
        slow, fast = 0.04 * a - 1e4 * b * c, 3e7 * b**2
        return [w.a.d(0) + slow, w.b.d(0) - slow + fast, w.c.d(0) - fast]

    first = Residual(lambda p, w: [w.a.value - 1, w.b.value, w.c.value], on=Point(0))
    problem = Problem(DAYS, [Residual(robertson, on=DAYS), first], unknowns=["a", "b", "c"])
    with pytest.warns(fgfd.ResolutionWarning, match="stiff kinetics, use scipy"):
        fgfd.solve(problem, size=32, steps=1000)


def test_a_thin_elastic_body_is_sent_to_finite_elements():
    strip = Box([0, 0], [100, 1])

    def stress(w):
        gradient = jnp.array([w.u.grad, w.v.grad])
        return gradient + gradient.T

    balance = lambda p, w: [
        w.u.laplacian + w.u.d(0, 0) + w.v.d(0, 1),
        w.v.laplacian + w.u.d(0, 1) + w.v.d(1, 1) - 1,
    ]
    terms = [
        Residual(balance, on=strip),
        Residual(lambda p, w: [w.u.value, w.v.value], on=strip.face(0, "lower")),
        Residual(lambda p, w: stress(w)[0], on=strip.face(0, "upper")),
        Residual(lambda p, w: stress(w)[1], on=strip.face(1, "lower") | strip.face(1, "upper")),
    ]
    with pytest.warns(fgfd.ResolutionWarning, match="thin elastic body.*scikit-fem"):
        fgfd.solve(Problem(strip, terms, unknowns=["u", "v"]), size=128)
