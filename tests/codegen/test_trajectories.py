import numpy as np
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from generated_code import finite_differences, module_of
from random_models import random_specs
from support import CASES, EXPECTED, case_id

ORDERS = st.sampled_from([1, 0.9, 0.6])


@pytest.mark.parametrize("row", [row for row in EXPECTED if "trajectory" in row], ids=case_id)
def test_reference_trajectories(row):
    m = module_of((CASES / row["spec"]).read_text(encoding="utf-8"))
    order = list(m.Parameters.__dataclass_fields__)[-1]
    p = m.Parameters(**row["set"], **{order: row["order"]})
    run = m.simulate([float(t) for t in row["trajectory"]], p, rtol=1e-9)
    expected = [[state[name] for state in row["trajectory"].values()] for name in m.STATES]
    np.testing.assert_allclose(run.y, expected, rtol=1e-5, atol=0)


@given(random_specs(), ORDERS, st.integers(0, 1000))
def test_jacobian_matches_finite_differences(spec, order, seed):
    m = module_of(spec.text(order))
    y = np.random.default_rng(seed).uniform(1, 100, len(spec.states))
    np.testing.assert_allclose(m.jacobian(0, y), finite_differences(m, 0, y), rtol=1e-5, atol=1e-6)


@settings(max_examples=12)
@given(random_specs(closed=True), ORDERS)
def test_a_closed_model_conserves_its_total(spec, order):
    m = module_of(spec.text(order))
    np.testing.assert_allclose(m.simulate([0.5, 10]).y.sum(axis=0), m.initial().sum(), rtol=1e-9)


@settings(max_examples=12)
@given(random_specs(), ORDERS, st.sampled_from([7, 365.25]))
def test_the_time_unit_changes_nothing(spec, order, scale):
    times = np.array([0.5, 5])
    in_days = module_of(spec.text(order)).simulate(times)
    in_longer_units = module_of(spec.text(order, scale)).simulate(times / scale)
    np.testing.assert_allclose(in_longer_units.y, in_days.y, rtol=1e-6)
