"""What a first fit leaves unloaded."""

import subprocess
import sys

from hypothesis import given, settings, strategies as st

from glmort.formula import parse

UNUSED = ["formulaic", "scipy.special", "scipy.sparse", "glmort.contingencies", "glmort.selection"]


def test_a_first_fit_loads_only_what_it_uses():
    program = (
        # SciPy 1.13 loads scipy.sparse with its linear algebra.
        "import sys, scipy.linalg; needed = set(sys.modules); "
        "import glmort as gm; gm.LeeCarter().fit(gm.datasets.denmark().pool('sex')); "
        f"print(*set({UNUSED}) & (set(sys.modules) - needed))"
    )
    run = subprocess.run([sys.executable, "-c", program], capture_output=True, check=True)
    assert run.stdout.split() == []


@settings(derandomize=True, deadline=None, max_examples=40)
@given(
    st.lists(st.sampled_from(["a", "C(b)", "mult(C(a), b)", "offset(c)", "I(a + b)"]), min_size=1)
)
def test_a_plain_sum_is_read_without_formulaic_as_it_is_with_it(terms):
    assert parse(f"deaths ~ {' + '.join(terms)}") == parse(f"deaths ~ 1 + {'+'.join(terms)}")
