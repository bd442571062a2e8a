"""How often the 95% intervals of a fit cover the truth, on seeded synthetic outbreaks."""

import sys
import tempfile
from pathlib import Path

import numpy as np

import rabc

SPEC = Path(__file__).parent.parent / "tests" / "cases" / "school.rab"
DAYS = np.arange(41.0)
NOISE = {
    "squares": lambda draw, means: means + draw.normal(0, 1.5, means.shape),
    "poisson": lambda draw, means: draw.poisson(means),
    "negbin": lambda draw, means: draw.negative_binomial(10, 10 / (10 + means)),
}


def coverage(loss, order, profile, trials, path):
    model = rabc.load(SPEC).override(beta=0.55, gamma=0.25, I=20)
    truth = {"beta": 0.55, "gamma": 0.25} | ({"order": order} if order < 1 else {})
    means = model.simulate(DAYS, order=order)["R" if loss == "squares" else "I"][1:]
    r0, hits = model.override(order=order).analyze().r0, []
    for seed in range(trials):
        values = np.maximum(NOISE[loss](np.random.default_rng(seed), means), 0)
        path.write_text(
            "t,n\n" + "".join(f"{t},{n}\n" for t, n in zip(DAYS[1:], values, strict=True))
        )
        observe = {"R" if loss == "squares" else "I": "n"}
        fit = model.fit(
            path, time="t", observe=observe, fit=list(truth), loss=loss, profile=profile, starts=1
        )
        found = {**fit["estimates"], "R0": fit["r0"]}
        hits.append(
            [found[k]["low"] <= v <= found[k]["high"] for k, v in (truth | {"R0": r0}).items()]
        )
    return dict(zip([*truth, "R0"], np.mean(hits, axis=0), strict=True))


def main():
    trials = int(sys.argv[1]) if len(sys.argv) > 1 else 200
    print(f"| loss | order | intervals | covered, of {trials} trials |\n|---|---|---|---|")
    with tempfile.TemporaryDirectory() as folder:
        for loss, order, profile in [
            ("squares", 1, False),
            ("poisson", 1, False),
            ("negbin", 1, False),
            ("poisson", 0.85, False),
            ("poisson", 1, True),
        ]:
            shares = coverage(loss, order, profile, trials, Path(folder) / "data.csv")
            listed = ", ".join(f"{name} {share:.1%}" for name, share in shares.items())
            kind = "profile" if profile else "curvature"
            print(f"| {loss} | {order} | {kind} | {listed} |", flush=True)


if __name__ == "__main__":
    main()
