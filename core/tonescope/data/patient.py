"""Whose image it is."""

from typing import NamedTuple


class Patient(NamedTuple):
    """What tells one patient from another. A part that the file leaves out is empty."""

    id: str = ""
    issuer: str = ""  # of the ID
    name: str = ""  # in capitals, with single spaces between its parts
    birth_date: str = ""

    def differs_from(self, other: "Patient") -> bool:
        """True if a part that both state is not the same."""
        return any(mine and theirs and mine != theirs for mine, theirs in zip(self, other, strict=True))
