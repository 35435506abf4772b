"""Which tissue curve suits a CT."""

from tonescope.image import Kind
from tonescope.operators.source import Source


def tissue_preset(source: Source) -> str | None:
    if source.image.kind is not Kind.CT:
        return None
    return "head" if "head" in source.image.details.body_part else "chest"
