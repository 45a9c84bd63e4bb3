"""The product's own errors. Each carries a message fit to show without a traceback."""

from collections.abc import Iterable
from difflib import get_close_matches

MAX_LISTED = 40


class TurbinedxError(Exception):
    """Something failed while running. Exit code 1."""


class InputError(TurbinedxError):
    """A bad spec, file or argument. Exit code 2.

    Say the cause and the mend. Raised inside a component, it gains the spec's file, line and key: those of
    `setting` (a dotted path within the component), else of the setting that holds `value`.
    """

    def __init__(self, message: str, setting: str | None = None, value: str | None = None) -> None:
        super().__init__(message)
        self.setting = setting
        self.value = value


class Unusable(TurbinedxError):
    """One waveform record cannot be used. It is skipped with a warning, and keeps its row number.

    `cut` marks a file that ends early. If no usable record follows it, it may still be being written, so a
    resumed run tries it again.
    """

    def __init__(self, reason: str, cut: bool = False) -> None:
        super().__init__(reason)
        self.cut = cut


def unknown(what: str, name: str, known: Iterable[str], heading: str = "Allowed") -> str:
    """Say that no `what` has this name, suggest the nearest, and list what there is."""
    names = list(known)
    by_folded = {other.casefold(): other for other in names}
    nearest = get_close_matches(name.casefold()[:200], by_folded, n=1)
    hint = f' Did you mean "{by_folded[nearest[0]]}"?' if nearest else ""
    listed = ", ".join(names[:MAX_LISTED]) or "none"
    more = f" and {len(names) - MAX_LISTED} more" if len(names) > MAX_LISTED else ""
    return f'no {what} named "{name}".{hint}\n  {heading}: {listed}{more}'
