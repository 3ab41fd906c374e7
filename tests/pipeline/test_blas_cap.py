from concurrent.futures import ThreadPoolExecutor

from threadpoolctl import threadpool_info, threadpool_limits

from ngc_engine.execution.blas import one_blas_thread


def blas_threads():
    return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}


@one_blas_thread()
def capped():
    return blas_threads()


def test_workers_are_capped_after_the_main_thread_has_set_the_count():
    with threadpool_limits(2, user_api="blas"), ThreadPoolExecutor(2) as workers:
        assert capped() == {1}
        assert [workers.submit(capped).result() for _ in range(3)] == [{1}] * 3
        assert blas_threads() == {2}
