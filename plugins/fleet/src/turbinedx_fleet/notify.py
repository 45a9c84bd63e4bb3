"""Sending a digest through Apprise. A message names a URL only by its place and scheme, since the rest is secret."""

import logging
import re
from collections.abc import Callable, Iterator, Sequence
from contextlib import contextmanager

from turbinedx.plugin import InputError, TurbinedxError

# A chat service would notify a whole channel for "@here", or make a link of <...>. A zero-width space stops that.
MENTION = re.compile(r"(?<!\w)@(?=\w)|<(?=[!@#]|\w+:)")
PLAIN_SERVICES = ("json", "xml", "form", "mailto")


def apprise_sender(urls: Sequence[str]) -> Callable[[str, str], None]:
    import apprise

    targets = {}
    for number, url in enumerate(urls, 1):
        scheme = match[1].lower() if (match := re.match(r"\s*([A-Za-z0-9]{1,20})://", url)) else ""
        name = (f"URL {number}" if len(urls) > 1 else "the URL") + (f" ({scheme}://...)" if scheme else "")
        target = apprise.Apprise()
        with _no_logging():
            if not target.add(url):
                raise InputError(
                    f"--notify: Apprise does not understand {name}. Write it as its manual shows for the service, "
                    "such as mailtos://user:password@host?to=address or jsons://host/path."
                )
        targets[name] = target, scheme.removesuffix("s") in PLAIN_SERVICES

    def send(title: str, text: str) -> None:
        failed = []
        for name, (target, plain) in targets.items():
            body = text if plain else MENTION.sub("\\g<0>\u200b", text)
            with _no_logging():
                # Given as text, it is escaped for a service that takes HTML or Markdown.
                if not target.notify(body, title, body_format=apprise.NotifyFormat.TEXT):
                    failed.append(name)
        if failed:
            raise TurbinedxError(
                f"--notify: the digest could not be sent to {' or '.join(failed)}. Check the server and the "
                "credentials: `apprise -vv -b test URL` shows the cause."
            )

    return send


@contextmanager
def _no_logging() -> Iterator[None]:
    """Switch logging off, since the logs of Apprise and its libraries may quote a URL."""
    before = logging.root.manager.disable
    logging.disable()
    try:
        yield
    finally:
        logging.disable(before)
