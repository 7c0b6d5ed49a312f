"""Refusing a zone file that is one page of a feed, since a sync would lift the other pages."""

import re
from collections.abc import Iterator

from skyslot.formats.parsing.document import Node
from skyslot.formats.parsing.reading import Reading

# The members that servers use for paging, as plain words. A name is matched alone, and after
# the name of the object that it is in, as in `paging.cursors.after`.
_THINGS = "(feature|item|element|record|result|row|zone|hit|entrie|entry)s?"
_KINDS = {
    "total": r"(number|num)?(matched|found)|count|nhits|numberreturned"
    rf"|total(number(of)?|num)?({_THINGS})?(count|size|value)?"
    rf"|num(berof)?{_THINGS}|{_THINGS}(count|total|filtered)",
    "more": rf"exceededtransferlimit|(has|is)?more({_THINGS}|pages?|data)?(available)?"
    r"|hasnext(page|results)?|(is)?(truncated|partial)|incomplete(results)?",
    "last": r"(is)?last|islastpage|done",
    "next": r"next(page)?(link|url|uri|href|cursor|token|offset|marker|number|recordsurl)?"
    r"|(next)?(continuation|resumption|page)token|(end)?cursor|(cursors|meta|starting|search)after"
    rf"|lastevaluatedkey|scrollid|remaining({_THINGS})?",
    "previous": r"(has)?prev(ious)?(page)?(link|url|cursor)?",
    "offset": r"(result)?offset|startindex|skip",
    "page": r"(current)?page(number|no)?|(total|num|nb|numberof)?pages|pagecount|lastpage",
    "size": r"limit|pagesize|perpage|itemsperpage|maxfeatures|maxresults",
}
# As in `@odata.nextLink` and `hydra:totalItems`.
_NAMESPACES = "(odata|hydra|iot)?"
_LINKS = ("links", "link")
_DEPTH = 3


def is_paging(name: str) -> bool:
    """Whether a member of a collection, given as a plain word, is about paging."""
    return name in ("meta", "pagination", "paging", "pageinfo") or bool(_kind(name))


def refuse_page(root: Node, reading: Reading) -> None:
    """Refuses a document whose envelope says that the feed has more than it holds."""
    members = list(_envelope(root))
    lists = [each.value for name, _, each in members if name not in _LINKS and _is_listing(each)]
    of_zones = [each for each in lists if each and "geometry" in each[0]]
    count = max(map(len, of_zones or lists), default=0)
    signs = list(_signs(members, reading))
    totals = [_number(each) for kind, each in signs if kind == "total" and not _is_of_page(each)]
    # Some servers offer a next page even after the last one.
    is_complete = count in totals or any(
        (kind, each.word()) in (("more", "false"), ("last", "true")) for kind, each in signs
    )
    partial = {}
    for kind, node in signs:
        number, word = _number(node), node.word()
        is_partial = {
            "total": number > count,
            "more": word in ("true", "yes", "1"),
            "last": node.value is False,
            "next": word not in ("false", "0") and not is_complete,
            "previous": word not in ("false", "0"),
            # Some servers count from 1 and some from 0, and some give a token for the next page.
            "offset": number > 1 or (number < 0 and isinstance(node.value, str)),
            "page": number > 1,
            "size": 0 < number <= count and not is_complete,
        }[kind]
        if is_partial and lists:
            partial[node.path.rpartition(".")[2]] = node
    if partial:
        raise next(iter(partial.values())).fault(
            f"the file is one page of a feed, with {count:,} in it; ask the server for all of them "
            "at once, or join the pages. If it is whole after all, give "
            f"--property {','.join(partial)[:300]}=ignore"
        )


def _envelope(node: Node, parent: str = "", depth: int = _DEPTH) -> Iterator[tuple[str, str, Node]]:
    """Each member that is not part of a zone, with its name and that of its object."""
    if node["geometry"] or node["coordinates"] or not depth:
        return
    for name, _ in node.items():
        yield name, parent, node[name]
        yield from _envelope(node[name], name, depth - 1)


def _signs(members: list[tuple[str, str, Node]], reading: Reading) -> Iterator[tuple[str, Node]]:
    """The paging members that have a value and are not ignored, each with its kind."""
    for name, parent, node in members:
        if name in _LINKS and isinstance(node.value, list):
            kinds = [_kind(link.first("rel", "relation").word()) for link in node.each()]
            found = [kind for kind in kinds if kind in ("next", "previous")]
        else:
            found = list(filter(None, [_kind(name) or _kind(parent + name)] if node else []))
        if found and reading.renamed.get(name, "").lower() == "ignore":
            reading.used.add("property")
        else:
            yield from ((kind, node) for kind in found)


def _kind(name: str) -> str:
    kinds = (kind for kind, each in _KINDS.items() if re.fullmatch(f"{_NAMESPACES}({each})", name))
    return next(kinds, "")


def _is_listing(node: Node) -> bool:
    return isinstance(node.value, list) and all(isinstance(each, dict) for each in node.value)


def _is_of_page(total: Node) -> bool:
    """Whether this count may be of the page alone, so that it cannot show the feed to be whole."""
    return not re.search("total|matched|found|hits", total.path, re.IGNORECASE)


def _number(node: Node) -> int:
    """A member's whole number, or -1 for anything else, such as "unknown"."""
    text = node.text().removesuffix(".0")
    return int(text) if text.isdecimal() and len(text) < 18 else -1
