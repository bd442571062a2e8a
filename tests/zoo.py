"""Models from the literature and awkward corners, each with an R0 worked out independently."""

import math

import numpy as np


def chain(stages, total=True):
    """Stages in series, each with its own transmission, progression and death rate."""
    numbers = range(1, stages + 1)
    force = " + ".join(f"beta{k}*I{k}" for k in numbers)
    lines = ["compartment S = 990, R = 0", "rate b = 10, mu = 0.01", "-> S : b", "S, R -> @ mu"]
    lines.append("let N = S + R + " + " + ".join(f"I{k}" for k in numbers))
    lines.append(f"S -> I1 @ ({force})" + ("/N" if total else "/1000"))
    r0, survival = 0.0, 1.0
    for k in numbers:
        beta, gamma, mu = 0.1 + k / 100, 1 + k / 10, k / 1000
        lines.append(f"infected I{k} = {int(k == 1)}")
        lines.append(f"rate beta{k} = {beta!r}, gamma{k} = {gamma!r}, mu{k} = {mu!r}")
        lines.append(f"I{k} -> {f'I{k + 1}' if k < stages else 'R'} @ gamma{k}")
        lines.append(f"I{k} -> @ mu{k}")
        r0 += survival * beta / (gamma + mu)
        survival *= gamma / (gamma + mu)
    return "\n".join(lines), r0


def groups(contacts):
    """Groups of 100 that mix by a matrix, each with a recovery rate of 0.5."""
    numbers = range(len(contacts))
    lines = ["rate gamma = 0.5, mu = 0.1"]
    for i in numbers:
        lines += [f"compartment S{i} = 99", f"infected I{i} = 1", f"I{i} -> @ gamma"]
        lines += [f"-> S{i} : 100*mu", f"S{i} -> @ mu"]
        for j in numbers:
            if contacts[i][j]:
                lines.append(f"rate c{i}{j} = {contacts[i][j]}")
                lines.append(f"S{i} -> I{i} @ c{i}{j}*I{j}/100")
    return "\n".join(lines), max(abs(np.linalg.eigvals(np.array(contacts) / 0.5)))


SIR = """
compartment S = 990, R = 0
infected I = 10
rate b = 20, mu = 0.02, beta = 0.0004, gamma = 0.18
-> S : b
I -> R @ gamma
S, I, R -> @ mu
"""

# Name: (spec, R0).
MODELS = {
    "saturating": (SIR + "param a = 0.1\nS -> I @ beta*I/(1 + a*I)", 2),
    "media": (SIR + "param m = 0.01\nS -> I @ beta*I*exp(-m*I)", 2),
    "negative_binomial": (SIR + "param k = 3\nS -> I @ k*beta*log(1 + I/k)", 2),
    "poisson": (SIR + "S -> I @ beta*(1 - exp(-I/5))*5", 2),
    "power_one": (SIR + "param n = 1\nS -> I @ beta*I^n", 2),
    "power_two": (SIR + "S -> I @ beta*I^2", 0),
    "power_of_susceptibles": (SIR + "param n = 0.5\nS -> I : beta*S^n*I", 0.002 * 1000**0.5),
    "capped_treatment": (SIR + "rate r = 0.2, c = 1\nS -> I @ beta*I\nI -> R : min(r*I, c)", 1),
    "guarded": (SIR + "S -> I : if(I > 0, beta*S*I, 0)", 2),
    "seasonal": (SIR + "rate c = beta*(1 + 0.5*cos(6*t))\nS -> I @ c*I", 3),
    "immigrants_switched_off": (SIR + "rate m = 0\n-> I : m\nS -> I @ beta*I", 2),
    "tally_of_the_dead": (
        SIR + "compartment D\nrate d = 0.1\nS -> I @ beta*I\nS -> D @ mu\nI -> D @ d",
        0.0004 * 500 / 0.3,
    ),
    "births_and_deaths_switched_off": (
        SIR.replace("20, mu = 0.02", "0, mu = 0") + "S -> I @ beta*I",
        0.4 / 0.18,
    ),
    "dead_end_without_exit": (SIR + "infected C\nS -> I @ beta*I\nI -> C @ gamma", 0.4 / 0.38),
    "births_equal_deaths": (
        """
        compartment S = 700, V = 200, R = 0
        infected I = 100
        rate mu = 0.02, v = 0.06, beta = 2, gamma = 0.18
        rate b = mu
        let N = S + V + I + R
        -> S : b*N
        S -> V @ v
        S -> I @ beta*I/N
        I -> R @ gamma
        S, V, I, R -> @ mu
        """,
        2 * 0.25 / 0.2,
    ),
    "two_exits_from_a_closed_population": (
        """
        compartment S = 90, V = 0, Q = 0, R = 0
        infected I = 10
        rate v = 1, w = 3, beta = 0.1, gamma = 0.5
        S -> V @ v
        S -> Q @ w
        S, V -> I @ beta*I
        I -> R @ gamma
        """,
        0.1 * 25 / 0.5,
    ),
    "asymptomatic": (
        """
        compartment S = 999, R = 0
        infected I = 1, A = 0
        rate beta = 0.6, gamma = 0.2, gamma_a = 0.25
        param p = 0.7, eta = 0.5
        let force = beta*(I + eta*A)/(S + I + A + R)
        S -> I @ p*force
        S -> A @ (1 - p)*force
        I -> R @ gamma
        A -> R @ gamma_a
        """,
        0.6 * (0.7 / 0.2 + 0.3 * 0.5 / 0.25),
    ),
    "ricker": (
        """
        compartment S = 50
        infected I = 1
        rate b = 2, d = 0.5, beta = 0.03, gamma = 1
        param a = 0.01
        -> S : b*(S + I)*exp(-a*(S + I))
        S -> I @ beta*I
        I -> S @ gamma
        S, I -> @ d
        """,
        0.03 * 100 * math.log(4) / 1.5,
    ),
    "allee_above": (
        """
        compartment S = 30
        infected I = 1
        rate r = 1, beta = 0.03, gamma = 1
        param K = 100, A = 20
        -> S : r*S*(1 - S/K)*(S/A - 1)
        S -> I @ beta*I
        I -> @ gamma
        """,
        3,
    ),
    "harvested_logistic": (
        """
        compartment S = 60
        infected I = 1
        rate r = 1, m = 11, beta = 0.03, gamma = 1
        param K = 100
        -> S : m + r*S*(1 - S/K)
        S -> I @ beta*I
        I -> @ gamma
        """,
        0.03 * 110,
    ),
    "mosquito_larvae": (
        """
        compartment L = 100, U = 100, S = 999, R = 0
        infected W = 0, I = 1
        rate f = 4, g = 0.1, ml = 0.1, m = 0.1, a = 0.5, gamma = 0.2
        param C = 1000
        -> L : f*(U + W)*(1 - L/C)
        L -> U @ g
        L -> @ ml
        U, W -> @ m
        U -> W @ a*I/(S + I + R)
        S -> I @ a*W/(S + I + R)
        I -> R @ gamma
        """,
        math.sqrt(0.5 * 0.95 / 0.2 * 0.5 / 0.1),
    ),
    "predator_and_sick_prey": (
        """
        compartment S = 40, P = 5
        infected I = 1
        rate r = 1, a = 0.1, d = 0.5, beta = 0.1, c = 0.2
        param K = 100, e = 0.1
        S' = r*S*(1 - (S + I)/K) - beta*S*I - a*S*P
        I' = beta*S*I - c*I - a*I*P
        P' = e*a*(S + I)*P - d*P
        """,
        0.1 * 50 / (0.2 + 0.1 * 5),
    ),
    "transcendental_state": (
        """
        compartment S = 1
        infected I = 0.1
        rate b = 1, beta = 4, gamma = 1
        -> S : b*exp(-S)
        S -> @ b
        S -> I @ beta*I
        I -> @ gamma
        """,
        4 * 0.5671432904097838,  # the omega constant
    ),
    "cholera": (
        """
        compartment S = 9999
        infected I = 1, H = 0, L = 0
        rate b = 0.001, bh = 0.2, bl = 0.2, gamma = 0.2, xi = 10, chi = 5, delta = 1/30
        param kh = 1500, kl = 1e6
        -> S : b*10000
        S -> I @ bh*H/(kh + H) + bl*L/(kl + L)
        I -> @ gamma
        S, I -> @ b
        -> H : xi*I
        H -> L @ chi
        L -> @ delta
        """,
        10 * 10000 / 0.201 * (0.2 / (1500 * 5) + 0.2 * 30 / 1e6),
    ),
    "superinfection": (
        """
        compartment S = 98
        infected I1 = 1, I2 = 1
        rate b = 2, mu = 0.02, beta1 = 0.004, beta2 = 0.009, nu = 0.001, g1 = 0.1, g2 = 0.5
        -> S : b
        S -> I1 @ beta1*I1
        S -> I2 @ beta2*I2
        I2 -> I1 @ nu*I1 as infection
        I1 -> S @ g1
        I2 -> S @ g2
        S, I1, I2 -> @ mu
        """,
        0.4 / 0.12,
    ),
    "travel": (
        """
        compartment S1 = 99, S2 = 50
        infected I1 = 1, I2 = 0
        rate b1 = 0.01, b2 = 0.002, g = 0.2, m12 = 0.1, m21 = 0.2
        S1 -> I1 @ b1*I1
        S2 -> I2 @ b2*I2
        I1 -> S1 @ g
        I2 -> S2 @ g
        S1 -> S2 @ m12
        S2 -> S1 @ m21
        I1 -> I2 @ m12
        I2 -> I1 @ m21
        """,
        max(np.linalg.eigvals(np.diag([1, 0.1]) @ np.linalg.inv([[0.3, -0.2], [-0.1, 0.4]]))),
    ),
    "ross_macdonald": (
        """
        infected x = 0.01, y = 0.001
        rate a = 0.3, r = 0.01, mu = 0.1
        param m = 2, b = 0.5, c = 0.5
        x' = m*a*b*y*(1 - x) - r*x
        y' = a*c*x*(1 - y) - mu*y
        """,
        math.sqrt(2 * 0.3**2 * 0.5 * 0.5 / (0.01 * 0.1)),
    ),
    "only_the_vectors_in_proportions": (
        """
        compartment s = 0.99
        infected x = 0.01, y = 0.001
        rate a = 0.3, r = 0.01, mu = 0.1
        param m = 2, b = 0.5, c = 0.5
        s' = r*x - m*a*b*y*s
        x' = m*a*b*y*s - r*x
        y' = a*c*x*(1 - y) - mu*y
        """,
        math.sqrt(2 * 0.3**2 * 0.5 * 0.5 / (0.01 * 0.1)),
    ),
    "sis_in_one_equation": (
        """
        infected I = 10
        rate beta = 0.5, gamma = 0.2
        param N = 1000
        I' = beta*(N - I)*I/N - gamma*I
        """,
        0.5 / 0.2,
    ),
    "fast_and_slow_in_proportions": (
        """
        infected e, i = 0.01
        rate beta = 2, k = 0.1, mu = 0.02, g = 0.5
        param p = 0.1
        let s = 1 - e - i
        e' = (1 - p)*beta*s*i - (k + mu)*e
        i' = p*beta*s*i + k*e - (g + mu)*i
        """,
        2 * (0.1 + 0.9 * 0.1 / 0.12) / 0.52,
    ),
    "reservoir_with_logistic_growth": (
        """
        compartment S = 1000
        infected I = 1, B
        rate A = 10, mu = 0.01, beta = 1e-5, gamma = 0.2, xi = 10, r = 0.1, d = 0.33
        param K = 1e6
        S' = A - beta*S*B - mu*S
        I' = beta*S*B - (gamma + mu)*I
        B' = r*B*(1 - B/K) + xi*I - d*B
        """,
        1e-5 * 1000 * 10 / (0.21 * (0.33 - 0.1)),
    ),
    "maternal_immunity": (
        """
        compartment M = 10, S = 900, R = 80
        infected E, I = 10
        rate b = 0.01, d = 0.01, beta = 0.6, eps = 0.2, gamma = 0.2, delta = 0.1
        let N = M + S + E + I + R
        M' = b*(N - S) - (delta + d)*M
        S' = b*S + delta*M - beta*S*I/N - d*S
        E' = beta*S*I/N - (eps + d)*E
        I' = eps*E - (gamma + d)*I
        R' = gamma*I - d*R
        """,
        0.6 * 0.2 / 0.21**2,
    ),
    "two_groups": groups([[1, 0.2], [0.3, 0.6]]),
    "host_and_two_vectors": groups([[0, 1, 2], [3, 0, 0], [0.5, 0, 0]]),
    "direct_and_two_vectors": groups([[0.4, 1, 2], [3, 0, 0], [0.5, 0, 0]]),
    "three_in_a_ring": groups([[0, 1, 0], [0, 0, 2], [0.7, 0, 0]]),
    "three_groups": groups([[1, 0.2, 0.1], [0.3, 0.6, 0.2], [0.1, 0.4, 0.9]]),
    "chain": chain(6),
}

WITHOUT_FORMULA = {"three_groups", "transcendental_state"}
