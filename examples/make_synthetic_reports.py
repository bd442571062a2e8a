"""Writes synthetic_reports.csv: Poisson counts about a known run of the shipped spec."""

from pathlib import Path

import numpy as np

import rabc

HERE = Path(__file__).parent
TRUTH = {"spread": 1.3, "seen": 0.2, "q": 0.9}

model = rabc.load(HERE.parent / "specs" / "dog_rabies_reports.rab").override(TRUTH)
counts = np.random.default_rng(0).poisson(np.diff(model.simulate(np.arange(61))["reports"]))
truth = " ".join(f"{name}={value}" for name, value in TRUTH.items())
rows = [f"{2020 + k // 12}-{k % 12 + 1:02},{count}" for k, count in enumerate(counts)]
title = f"SYNTHETIC DATA simulated from dog_rabies_reports with {truth}"
(HERE / "synthetic_reports.csv").write_text("\n".join([title, "month,rabid_dogs", *rows, ""]))
