"""wild_dogs as each peer takes it, written out by hand and so independent of rabc."""

from collections.abc import Callable
from typing import Any

import numpy as np
from scipy.integrate import solve_ivp

RATES = {
    "r": 0.5, "mu": 0.5, "alpha": 73.0, "sigma": 13.0, "delta": 10.0,
    "beta_i": 79.0, "beta_p": 2.0, "xi": 2.5, "gamma": 8.0,
}  # fmt: skip
START = {"s": 9.0, "e": 0.0, "i": 0.1, "p": 0.0}
TIMES = np.linspace(0, 50, 501)
TROUGH_ATOL = 1e-55  # the rabid dogs fall to 6e-43, and a usual atol loses the second outbreak
GRADING = 2.0  # a steeper mesh wins at 2,000 steps, but loses its accuracy when refined
DERIVATIVES = {
    "s": "r*s*(1 - s/10) - s*(beta_i*i + beta_p*p)",
    "e": "s*(beta_i*i + beta_p*p) - (sigma + mu)*e",
    "i": "sigma*e - (mu + alpha + delta)*i",
    "p": "xi*i - gamma*p",
}


def equations(order: float = 1.0, **changed: float) -> tuple[Any, Any]:
    """The right-hand side, on plain floats as that is fastest, and its Jacobian."""
    raised = (float(rate) ** order for rate in (RATES | changed).values())
    r, mu, alpha, sigma, delta, beta_i, beta_p, xi, gamma = raised
    leave_e, leave_i = sigma + mu, mu + alpha + delta

    def rhs(t: float, y: Any) -> Any:
        s, e, i, p = y.tolist()
        new = s * (beta_i * i + beta_p * p)
        growth = r * s * (1 - s / 10)
        return np.array(
            [growth - new, new - leave_e * e, sigma * e - leave_i * i, xi * i - gamma * p]
        )

    def jacobian(t: float, y: Any) -> Any:
        s, _, i, p = y.tolist()
        force = beta_i * i + beta_p * p
        return np.array(
            [
                [r * (1 - s / 5) - force, 0, -beta_i * s, -beta_p * s],
                [force, -leave_e, beta_i * s, beta_p * s],
                [0, sigma, -leave_i, 0],
                [0, 0, xi, -gamma],
            ]
        )

    return rhs, jacobian


def reference(**changed: float) -> Any:
    rhs, start = equations(**changed)[0], list(START.values())
    return solve_ivp(rhs, (0, 50), start, "DOP853", TIMES, rtol=3e-14, atol=1e-90).y


def lsoda(rtol: float) -> Any:
    (rhs, jacobian), start = equations(), list(START.values())
    return solve_ivp(
        rhs, (0, 50), start, "LSODA", TIMES, rtol=rtol, atol=TROUGH_ATOL, jac=jacobian
    ).y


def pycaputo(order: float, steps: int, grading: float = GRADING) -> tuple[Any, Any]:
    """Times and values at the mesh points nearest after TIMES, so it need not interpolate."""
    from pycaputo.controller import make_graded_controller
    from pycaputo.derivatives import CaputoDerivative
    from pycaputo.events import StepCompleted
    from pycaputo.fode.caputo import Trapezoidal
    from pycaputo.stepping import evolve

    rhs, jacobian = equations(order)
    control = make_graded_controller(0.0, 50.0, nsteps=steps, r=grading)
    method = Trapezoidal(
        ds=(CaputoDerivative(order),) * len(START),
        control=control,
        source=rhs,
        source_jac=jacobian,
        y0=(np.array(list(START.values())),),
    )
    events = evolve(method, dtinit=control.timesteps[0])
    done = [event for event in events if isinstance(event, StepCompleted)]
    times, values = np.array([e.t for e in done]), np.array([e.y for e in done]).T
    kept = np.unique(np.minimum(times.searchsorted(TIMES), len(times) - 1))
    return times[kept], values[:, kept]


def roadrunner(rtol: float) -> Callable[..., Any]:
    """A function that runs the model, which is loaded and compiled once, with changed rates."""
    from roadrunner import RoadRunner

    runner = RoadRunner(_sbml())
    runner.integrator.relative_tolerance = rtol
    runner.integrator.absolute_tolerance = TROUGH_ATOL
    runner.integrator.maximum_num_steps = 1_000_000
    runner.timeCourseSelections = list(START)

    def run(**changed: float) -> Any:
        runner.reset()
        for name, value in changed.items():
            runner[name] = value
        return np.array(runner.simulate(0, 50, len(TIMES))).T

    return run


def _sbml() -> str:
    from sympy import Symbol, mathml, parse_expr

    values = RATES | START
    # SymPy would print beta_i with a subscript and gamma as a Greek letter.
    aliases = {name: Symbol(f"x{index}x") for index, name in enumerate(values)}
    parameters = "".join(
        f'<parameter id="{name}" value="{value}" constant="{str(name in RATES).lower()}"/>'
        for name, value in values.items()
    )
    rules = "".join(
        f'<rateRule variable="{name}"><math xmlns="http://www.w3.org/1998/Math/MathML">'
        f"{mathml(parse_expr(formula, aliases))}</math></rateRule>"
        for name, formula in DERIVATIVES.items()
    )
    for name, alias in aliases.items():
        rules = rules.replace(f">{alias}<", f">{name}<")
    return (
        '<?xml version="1.0" encoding="UTF-8"?>'
        '<sbml xmlns="http://www.sbml.org/sbml/level3/version2/core" level="3" version="2">'
        f'<model id="wild_dogs"><listOfParameters>{parameters}</listOfParameters>'
        f"<listOfRules>{rules}</listOfRules></model></sbml>"
    )
