"""Running independent tasks in this process, on local cores or on a Dask cluster."""

import time
from collections import deque
from collections.abc import Callable, Iterator, Sequence
from functools import partial
from itertools import islice
from typing import Any

from lifebayes.errors import LifebayesError

# Starting workers costs a few seconds, so a study that would end sooner does not start them.
_TRIAL_SECONDS = 1.5
_WORTH_WORKERS = 8.0
_DASK_IN_FLIGHT = 2000


def results[T](
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], workers: int | None, client: Any
) -> Iterator[T]:
    """``function(*task)`` for each task, in the order in which they finish."""
    if client is not None:
        yield from _on_cluster(function, tasks, client)
        return
    from joblib import Parallel, cpu_count, delayed, parallel_config
    from threadpoolctl import threadpool_limits

    count, waiting, begun = workers or cpu_count(), deque(tasks), time.monotonic()

    def stay() -> bool:
        spent, done = time.monotonic() - begun, len(tasks) - len(waiting)
        brief = spent < _TRIAL_SECONDS or spent * len(waiting) < _WORTH_WORKERS * done
        return count == 1 or (workers is None and brief)

    # Threaded sums round differently, so every task gets one thread wherever it runs.
    with threadpool_limits(1):
        while waiting and stay():
            yield function(*waiting.popleft())
    if waiting:
        with parallel_config("loky", inner_max_num_threads=1):
            pool = Parallel(min(count, max(2, len(waiting))), return_as="generator_unordered")
        yield from pool(delayed(function)(*task) for task in waiting)


def _on_cluster[T](
    function: Callable[..., T], tasks: Sequence[tuple[Any, ...]], client: Any
) -> Iterator[T]:
    if not (hasattr(client, "submit") and hasattr(client, "scheduler_info")):
        raise LifebayesError(f"client must be a dask.distributed.Client, not {client!r}.")
    from distributed import as_completed

    # A partial keeps Dask from reading a task's tuples and dicts as a graph.
    futures = (client.submit(partial(function, *task), pure=False) for task in tasks)
    running = as_completed(list(islice(futures, _DASK_IN_FLIGHT)), loop=client.loop)
    try:
        for future in running:
            yield future.result()
            running.update(list(islice(futures, 1)))
    finally:
        client.cancel(list(running.futures))
