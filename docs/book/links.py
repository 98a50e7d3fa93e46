"""Every link in the site must lead somewhere, and no page may load a file from outside it."""

import functools
from collections.abc import Iterator
from html.parser import HTMLParser
from pathlib import Path
from urllib.parse import unquote, urlsplit


class _Page(HTMLParser):
    """The places that a page offers, and the addresses that it names, each with its tag."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.ids: set[str] = set()
        self.addresses: list[tuple[str, str]] = []
        self.feed(path.read_text(encoding="utf-8"))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        for name, value in attrs:
            if value and name == "id":
                self.ids.add(value)
            elif value and name in ("href", "src"):
                self.addresses.append((tag, value))


def faults(site: Path) -> Iterator[str]:
    """A line for each. Links to other sites are not followed, so this needs no network."""
    read = functools.cache(_Page)
    for path in sorted(site.resolve().rglob("*.html")):
        for tag, address in read(path).addresses:
            parts = urlsplit(address)
            target = (path.parent / unquote(parts.path)).resolve() if parts.path else path
            if parts.netloc and tag != "a":
                yield f"{path.name} loads {address} from the network."
            elif parts.netloc or parts.scheme:
                continue
            elif not target.is_file():
                yield f"{path.name} names {address}, which does not exist."
            elif parts.fragment and unquote(parts.fragment) not in read(target).ids:
                yield f"{path.name} links to {address}, but that page has no such place."
