"""HTML in which text is escaped unless this module made it."""

import html
from collections.abc import Iterable


class Markup(str):
    """Text that is HTML already."""

    __slots__ = ()


def join(parts: Iterable[str]) -> Markup:
    """Concatenate, escaping whatever is not `Markup`."""
    return Markup("".join(part if isinstance(part, Markup) else _escape(part) for part in parts))


def tag(name: str, *children: str, **attributes: object) -> Markup:
    """Return an element. `name` may carry classes, as in `td.number`; `data_x` is `data-x`."""
    name, *classes = name.split(".")
    if classes:
        attributes["class"] = " ".join(classes)
    listed = "".join(f' {k.replace("_", "-")}="{_escape(str(v))}"' for k, v in attributes.items())
    return Markup(f"<{name}{listed}>{join(children)}</{name}>")


def table(headers: Iterable[str], rows: Iterable[Markup]) -> Markup:
    """Return a table that scrolls sideways on a narrow screen."""
    head = tag("thead", tag("tr", *(tag("th", header) for header in headers)))
    return tag("div.scroll", tag("table", head, tag("tbody", *rows)))


def _escape(text: str) -> str:
    # A file name that is not UTF-8 holds lone surrogates.
    return html.escape(text.encode(errors="replace").decode())
