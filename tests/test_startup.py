"""What a first fit and a first forecast leave unloaded."""

import subprocess
import sys

from hypothesis import given, settings, strategies as st

from glmort.formula import parse

UNUSED = [
    *("formulaic", "joblib", "matplotlib", "sklearn", "statsmodels"),
    *("scipy.optimize", "scipy.special", "scipy.sparse"),
    *("glmort.contingencies", "glmort.selection"),
]


def test_a_first_fit_loads_only_what_it_uses():
    program = (
        # SciPy 1.13 loads scipy.sparse with its linear algebra.
        "import sys, scipy.linalg; needed = set(sys.modules); import glmort as gm; "
        "men = gm.datasets.denmark().select(sex='male', age=(55, 89)); "
        "gm.LeeCarter().fit(men); gm.Plat().fit(men, clip_cohorts=3).forecast(5); "
        f"print(*set({UNUSED}) & (set(sys.modules) - needed))"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert run.stdout.split() == []


PRODUCTS = st.lists(st.sampled_from(["a", "C(b)", "c", "I(a + b)"]), min_size=1, max_size=3)
TERMS = PRODUCTS.map(":".join) | st.sampled_from(["mult(C(a), b:c)", "offset(c)"])


@settings(derandomize=True, deadline=None, max_examples=100)
@given(st.sampled_from([[], ["0"], ["1"]]), st.lists(TERMS, max_size=6))
def test_a_plain_sum_is_read_without_formulaic_as_it_is_with_it(intercept, terms):
    plain = " + ".join([*intercept, *terms]) or "1"
    # Taking away a term that is not there changes nothing, and calls for formulaic.
    assert parse(f"deaths ~ {plain}") == parse(f"deaths ~ {plain} - absent")
