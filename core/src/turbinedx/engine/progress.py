"""A progress bar on standard error, for work that proves to be long."""

import time
from collections.abc import Iterable, Iterator
from contextlib import ExitStack
from typing import TypeVar

Item = TypeVar("Item")
SHOW_AFTER_S = 1.0
REDRAW_S = 0.1


def with_progress(items: Iterable[Item], total: int | None, label: str) -> Iterator[Item]:
    from rich.console import Console
    from rich.progress import MofNCompleteColumn, Progress

    columns = (*Progress.get_default_columns(), MofNCompleteColumn())
    # No refresh thread, since workers are forked.
    bar = Progress(*columns, console=Console(stderr=True), auto_refresh=False, transient=True)
    task, due = bar.add_task(label, total=total), time.monotonic() + SHOW_AFTER_S
    with ExitStack() as shown:
        for done, item in enumerate(items):
            if time.monotonic() > due:
                if not bar.live.is_started:
                    shown.enter_context(bar)
                bar.update(task, completed=done, refresh=True)
                due = time.monotonic() + REDRAW_S
            yield item
