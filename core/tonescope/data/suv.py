"""The standardised uptake value (SUV) that a PET image's values stand for."""

from typing import NamedTuple

BODY_WEIGHT = "SUVbw"


class Suv(NamedTuple):
    """SUV = value × `factor`, for every sample of an image."""

    factor: float  # 1 if the values are SUV already
    name: str = BODY_WEIGHT  # or "SUVlbm", "SUVbsa" and the like, as in DICOM's unit codes

    @property
    def by_weight(self) -> bool:
        return self.name == BODY_WEIGHT

    @property
    def label(self) -> str:
        """The name for readouts, in which plain "SUV" is always by body weight."""
        return "SUV" if self.by_weight else self.name
