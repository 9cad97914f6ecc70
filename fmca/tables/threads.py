"""Work on text in several threads, which Arrow and pandas' parser allow."""

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from concurrent.futures import Future, ThreadPoolExecutor
from typing import TypeVar

import pandas as pd
import pyarrow

Item = TypeVar("Item")
Result = TypeVar("Result")

THREADS = min(pyarrow.cpu_count(), 4)


def in_threads(function: Callable[[Item], Result], items: Iterable[Item]) -> Iterator[Result]:
    """As ``map``, with a few results being made ahead."""
    coming: deque[Future[Result]] = deque()
    with ThreadPoolExecutor(THREADS) as pool:
        for item in items:
            coming.append(pool.submit(function, item))
            if len(coming) > THREADS:
                yield coming.popleft().result()
        yield from (each.result() for each in coming)


def each_column(function: Callable[[pd.Series], Result], cells: pd.DataFrame) -> dict[str, Result]:
    """The results by the columns' names."""
    columns = [cells[name] for name in cells]
    results = (in_threads if len(cells) > 10**5 else map)(function, columns)
    return dict(zip(cells, results, strict=True))
