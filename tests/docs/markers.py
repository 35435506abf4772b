"""Generated text in the docs' pages lies between `<!-- MARKER -->` and the next `<!-- end -->`."""


def filled(page, marker, text):
    """`page` with `text` in the marker's place."""
    before, start, rest = page.partition(f"<!-- {marker} -->\n")
    _, end, after = rest.partition("<!-- end -->")
    if not end:
        raise LookupError(f"the page has no place for {marker!r}")
    return f"{before}{start}{text}{end}{after}"
