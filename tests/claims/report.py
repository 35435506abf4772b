"""Findings as Markdown. A verdict is counted from its cases, so it cannot contradict the tables."""

from typing import NamedTuple

from tests.docs.markers import filled


class Claim(NamedTuple):
    text: str
    test: str  # what one case must show
    cases: dict[str, bool]

    @property
    def verdict(self):
        failed = [name for name, passed in self.cases.items() if not passed]
        total = len(self.cases)
        if not total:
            return "**Not tested**: no case"
        count = f"{total - len(failed)} of {total}"
        if not failed:
            return f"**Holds**: {count}"
        if len(failed) == total:
            return f"**Does not hold**: {count}"
        return f"**Holds in part**: {count}" + (f". Fails: {'; '.join(failed)}" if len(failed) <= 3 else "")


class Findings(NamedTuple):
    claims: list[Claim]
    tables: dict[str, list[dict[str, str]]]  # by name; a row maps each column's heading to its text


def markdown(rows):
    lines = ["| " + " | ".join(cells) + " |" for cells in (rows[0], *(row.values() for row in rows))]
    return "\n".join([lines[0], "|" + "---|" * len(rows[0]), *lines[1:]])


def blocks(paper, findings):
    """The text for each of a paper's markers on the page."""
    verdicts = [{"Claim": c.text, "Test": c.test, "Verdict": c.verdict} for c in findings.claims]
    tables = {"verdicts": verdicts} | findings.tables
    return {f"{paper} {name}": markdown(rows) for name, rows in tables.items()}


def rewritten(page, found):
    """`page` with new text between each `<!-- claims: MARKER -->` and the next `<!-- end -->`."""
    for marker, text in found.items():
        page = filled(page, f"claims: {marker}", f"{text}\n")
    return page
