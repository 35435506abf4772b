"""Formats findings as Markdown. A verdict is counted from its cases, so it cannot contradict the tables."""

from typing import NamedTuple

from tests.docs.markers import markdown_table


class Claim(NamedTuple):
    text: str
    test: str  # what one case must show
    cases: dict[str, bool]  # whether each case, by its name, passes the test
    figures: str = ""  # the measurements behind the verdict, in short
    caveat: str = ""  # a sentence that the verdict must not be read without

    @property
    def verdict(self):
        failed = [name for name, passed in self.cases.items() if not passed]
        total = len(self.cases)
        if not total:
            return "**Not tested**: no case"
        outcome = "Holds" if not failed else "Does not hold" if len(failed) == total else "Holds in part"
        sentences = [f"**{outcome}**: {total - len(failed)} of {total}"]
        if outcome == "Holds in part" and len(failed) <= 3:
            sentences.append(f"Fails: {'; '.join(failed)}")
        if self.caveat:
            sentences.append(self.caveat)
        return ". ".join(sentences)


class Findings(NamedTuple):
    claims: list[Claim]
    tables: dict[str, list[dict[str, str]]]  # by name; a row maps each column's heading to its text

    def as_markdown(self):
        """Return each table that has rows by its name, the verdicts first."""
        verdicts = [
            {"Claim": claim.text, "Test": claim.test, "Verdict": claim.verdict}
            | ({"Figures": claim.figures} if any(each.figures for each in self.claims) else {})
            for claim in self.claims
        ]
        tables = {"verdicts": verdicts} | self.tables
        return {name: markdown_table(rows) for name, rows in tables.items() if rows}


def format_range(values, form=".1f", unit=""):
    """Format the least and the greatest of `values` as "1.0 to 2.5", or as one number if they read alike."""
    values = sorted(values)
    if not values:
        return ""
    return " to ".join(dict.fromkeys(f"{value:{form}}" for value in (values[0], values[-1]))) + unit


def format_columns(rows, *columns, form=".1f", unit=""):
    """Format the range of each named column over `rows`, which are {case: {column: number}}."""
    return "; ".join(
        f"{column}: {format_range((row[column] for row in rows.values()), form, unit)}" for column in columns
    )
