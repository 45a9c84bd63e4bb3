"""Turn an exception into an error that names the setting at fault, or the package, the asset and the row."""

import os
import traceback
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from turbinedx.plugin import Component, Context, InputError, TurbinedxError, Unusable
from turbinedx.spec.plan import Plan


@contextmanager
def explaining_errors(plan: Plan, key: str, context: Context) -> Iterator[None]:
    """Turn whatever the stage at `key` raises into one of the product's errors."""
    try:
        yield
    except Unusable:
        raise
    except Exception as error:
        raise explain_error(error, plan, key, context.asset, context.row) from error


def explain_error(error: Exception, plan: Plan, key: str, asset: str = "", row: int | None = None) -> TurbinedxError:
    """The product's error for an exception from the stage at `key`. It names the setting, or the component at fault."""
    frames = list(traceback.walk_tb(error.__traceback__))
    culprit = plan.components.get(key)
    keys = {id(component): other for other, component in plan.components.items()}
    for frame, _ in frames:
        if isinstance(owner := frame.f_locals.get("self"), Component):
            culprit, key = owner, keys.get(id(owner), key)
    if isinstance(error, InputError):
        return plan.builder.place(error, key)
    plugin = plan.catalog.plugin_of(culprit) if culprit else None
    who = f'{culprit.role} "{culprit.name}"' if culprit else key
    package = f" of {plugin.package} {plugin.version}" if plugin else ""
    where = (f" on asset {asset}" if asset else "") + ("" if row is None else f" at row {row}")
    if isinstance(error, TurbinedxError):
        return TurbinedxError(f"{who}{package} failed{where}: {error}")
    frame, line = frames[-1]
    return TurbinedxError(
        f"{who}{package} failed{where}: {type(error).__name__}: {error} "
        f"({Path(frame.f_code.co_filename).name}, line {line}). Set TURBINEDX_DEBUG=1 for the traceback."
    )


def print_if_debugging(error: Exception) -> None:
    """Print the traceback under TURBINEDX_DEBUG, for an error that is stored as a result and not raised."""
    if os.environ.get("TURBINEDX_DEBUG"):
        traceback.print_exception(error)
