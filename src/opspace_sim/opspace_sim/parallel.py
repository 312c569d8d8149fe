"""Spreads independent simulations over this computer's cores, or over a Dask cluster."""

from collections.abc import Callable, Iterator, Sequence
from typing import Any, TypeVar

from opspace_sim.errors import SimulationError

T = TypeVar("T")
_TIMEOUT = 10  # s to reach a scheduler, and again for its first worker


def _connect(address: str) -> Any:
    try:
        import distributed
    except ImportError:
        raise SimulationError("--cluster needs Dask: pip install 'opspace[cluster]'") from None
    try:
        client = distributed.Client(address, timeout=_TIMEOUT, set_as_default=False)
    except (OSError, ValueError) as error:
        raise SimulationError(f"cannot reach a Dask scheduler at '{address}': {error}") from None
    try:
        client.wait_for_workers(1, timeout=_TIMEOUT)
    except TimeoutError:
        client.close()
        raise SimulationError(f"the Dask scheduler at '{address}' has no workers") from None
    return client


def _gather(client: Any, futures: Sequence[Any]) -> Iterator[Any]:
    with client:
        for future in futures:
            yield future.result()


def spread(
    function: Callable[..., T],
    calls: Sequence[Sequence[Any]],
    jobs: int | None = None,
    cluster: str | None = None,
) -> Iterator[T]:
    """The results of `function(*call)`, in order. `cluster` is a Dask scheduler's address.

    The calls start at once in other processes; with one job, here, as their results are read.
    """
    if cluster is not None:
        client = _connect(cluster)
        return _gather(client, [client.submit(function, *call, pure=False) for call in calls])
    import joblib  # slow to import

    count = min(jobs or joblib.cpu_count(), len(calls) + 1)
    delayed = (joblib.delayed(function)(*call) for call in calls)
    results: Iterator[T] = joblib.Parallel(count, return_as="generator")(delayed)
    return results
