"""A Hypothesis strategy for valid specs of epidemic models."""

from dataclasses import dataclass

from hypothesis import strategies as st

# Each is of degree one in rates, vanishes without infection, and is smooth for positive states.
_INCIDENCE = (
    "{beta}*{I}/100",
    "{beta}*{I}/N",
    "{beta}*{I}/(50 + {I})",
    "{beta}*(1 - exp(-{I}/80))",
    "if(N > 0, {beta}*{I}/N, 0)",
    "min({beta}*{I}/100, 1000*{beta})",
    "{beta}*tanh({I}/N)",
)


@dataclass(frozen=True)
class RandomSpec:
    """`statements` has all but the order and the free rates, which `text` writes."""

    states: tuple[str, ...]
    infected: tuple[str, ...]
    rates: dict[str, float]
    statements: tuple[str, ...]
    closed: bool

    def text(self, order=1, time_scale=1):
        """With `time_scale`, the same model in a unit of time that many times as long."""
        rates = [f"rate {name} = {value}*{time_scale}" for name, value in self.rates.items()]
        return "\n".join(["model random_model", f"order q = {order}", *rates, *self.statements, ""])


@st.composite
def random_specs(draw, closed=None, most_infected=3):
    """S, then a chain of infected stages, then R, with some of: relapse, waning, vaccination,
    births and deaths, crowding. A closed model has no flow in or out."""
    closed = draw(st.booleans()) if closed is None else closed
    infected = tuple(f"I{k + 1}" for k in range(draw(st.integers(1, most_infected))))
    states = ("S", *infected, "R")
    rates = {}

    def rate(prefix, most=200):
        name = f"{prefix}{len(rates) + 1}"
        rates[name] = draw(st.integers(5, most)) / 100
        return name

    lines = [f"compartment S = {draw(st.integers(50, 150))}"]
    lines += [f"infected {name} = {draw(st.integers(1, 9))}" for name in infected]
    lines.append(f"compartment R = {draw(st.integers(0, 20))}")
    flows = []
    for source in draw(st.lists(st.sampled_from(infected), min_size=1, unique=True)):
        force = draw(st.sampled_from(_INCIDENCE)).format(beta=rate("beta", 400), I=source)
        flows.append(f"S -> I1 @ {force}")
    for source, target in zip(infected, (*infected[1:], "R"), strict=True):
        flows.append(f"{source} -> {target} @ {rate('k')}")
    if len(infected) > 1 and draw(st.booleans()):
        flows.append(f"{infected[-1]} -> I1 @ {rate('relapse')}")
    if draw(st.booleans()):
        flows.append(f"R -> S @ {rate('waning')}")
        if draw(st.booleans()):
            flows.append(f"S -> R @ {rate('v')}")
    if not closed:
        flows.append(f"-> S : 50*{rate('b')}")
        death = rate("mu", 50)
        if draw(st.booleans()):
            flows.append(f"rate d = {death} + {rate('c', 50)}*N/100")
            death = "d"
        flows.append(f"{', '.join(states)} -> @ {death}")
    if any("N" in line for line in flows):
        lines.append(f"let N = {' + '.join(states)}")
    return RandomSpec(states, infected, rates, (*lines, *flows), closed)
