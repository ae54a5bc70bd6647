import numpy as np
import pytest
from hypothesis import given, strategies as st

from glmort.solver.families import family_named
from glmort.solver.likelihood import joined

FAMILIES = [
    ("poisson", "log"),
    ("poisson", "log_q"),
    ("binomial", "logit"),
    ("binomial", "cloglog"),
]


@pytest.mark.parametrize(("name", "link"), FAMILIES)
@given(st.integers(0, 1000), st.booleans(), st.booleans(), st.booleans())
def test_joined_likelihoods_give_the_score_of_each(name, link, seed, as_rows, shared, one_eta):
    random, family = np.random.default_rng(seed), family_named(name, link)
    exposures = list(random.uniform(50, 100, (3, 4)))
    exposures = exposures[:1] * 3 if shared else exposures
    separate = [family.likelihood(random.uniform(0, 9, 4), each) for each in exposures]
    eta = random.uniform(-4, -1, (1 if one_eta else 3, 4))

    together = joined(separate, as_rows=as_rows)
    scores = together.score(eta) if as_rows else together.score(eta.T).T
    for likelihood, own, score in zip(separate, np.broadcast_to(eta, (3, 4)), scores, strict=True):
        np.testing.assert_allclose(score, likelihood.evaluate(own).score, rtol=1e-12, atol=1e-12)
