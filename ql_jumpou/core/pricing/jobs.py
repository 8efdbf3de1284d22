"""Many payoffs under several pricers, in tasks that an executor can share out."""

from collections.abc import Callable, Sequence
from concurrent.futures import Executor
from functools import partial

from ..tasks import in_order
from .payoffs import Payoff
from .pricer import Outcome, Pricer

# A task has so many European options, which is enough to be worth sending to another process.
_TASK_SIZE = 2000
_BERMUDAN_SIZE = 200  # A trade with early exercise costs about as much as so many Europeans.


def price_jobs(
    jobs: Sequence[Sequence[tuple[Pricer, Payoff]]],
    executor: Executor | None,
    progress: Callable[[int, int], None] | None = None,
    gradients: bool = False,
) -> list[list[Outcome]]:
    """The outcomes of each job. A price depends neither on its batch nor on the executor.

    `progress` is told how many payoffs are done, as a share of one job's.
    """
    tasks = [(k, pricer, task) for k, job in enumerate(jobs) for pricer, task in _tasks(job)]
    results: list[list[Outcome]] = [[] for _ in jobs]
    done = in_order(
        executor, [partial(pricer.outcomes, task, gradients) for _, pricer, task in tasks]
    )
    for (k, _, _), outcomes in zip(tasks, done, strict=True):
        results[k] += outcomes
        if progress:
            progress(sum(map(len, results)) // len(jobs), sum(map(len, jobs)) // len(jobs))
    return results


def _tasks(job: Sequence[tuple[Pricer, Payoff]]) -> list[tuple[Pricer, list[Payoff]]]:
    """Consecutive runs of about equal work, each under one pricer."""
    tasks: list[tuple[Pricer, list[Payoff]]] = []
    room = 0
    for pricer, payoff in job:
        if room <= 0 or pricer is not tasks[-1][0]:
            tasks.append((pricer, []))
            room = _TASK_SIZE
        tasks[-1][1].append(payoff)
        room -= _BERMUDAN_SIZE if payoff.swept or payoff.claims else 1
    return tasks
