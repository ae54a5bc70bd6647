"""A fit holds BLAS to one thread, except while it factors a large dense matrix."""

from threadpoolctl import threadpool_info, threadpool_limits

from glmort.solver.threads import threads_for, threads_to_factor


def counts():
    return {each["num_threads"] for each in threadpool_info() if each["user_api"] == "blas"}


def test_only_a_large_factorisation_gets_the_usual_threads_back():
    with threads_for(0):
        pass  # loads the libraries
    with threadpool_limits(2, user_api="blas"):
        with threads_for(0):
            with threads_to_factor(100):
                assert counts() == {1}
            with threads_to_factor(5_000):
                assert counts() == {2}
            assert counts() == {1}
        with threads_to_factor(5_000):
            pass
        assert counts() == {2}
