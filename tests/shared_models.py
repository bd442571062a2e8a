"""One draw of random models for several properties, so that each model is analysed once."""

from hypothesis import given, seed, settings
from hypothesis import strategies as st

from random_models import random_specs


def for_shared_models(test):
    drawn = given(random_specs(), st.sampled_from([1, 0.9, 0.8, 0.6]))(test)
    return seed(0)(settings(max_examples=12)(drawn))
