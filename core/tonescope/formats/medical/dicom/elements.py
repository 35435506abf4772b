"""Reads a data set's elements without trusting their types."""

import copy
import math
from collections.abc import Iterator, Sequence
from typing import Any, NamedTuple

import pydicom
from pydicom.datadict import get_entry, keyword_dict
from pydicom.dataelem import DataElement, RawDataElement
from pydicom.dataset import Dataset
from pydicom.multival import MultiValue
from pydicom.values import convert_value


def value(dataset: Dataset, keyword: str) -> Any:
    """Return an element's value, or None if it is absent or damaged."""
    tag = keyword_dict[keyword]
    if tag not in dataset.keys():  # noqa: SIM118 (the data set's own test converts the tag first)
        return None
    try:
        return dataset[tag].value
    except Exception:  # Only pydicom runs here, and it raises all sorts on a damaged element.
        return None


def _quick_text(dataset: Dataset, keyword: str, vrs: Sequence[str]) -> str | None:
    """Decode one of the ASCII `vrs`, or a single US, without pydicom's slow and strict conversion.

    Returns None if the element is of another type, or has been converted already.
    """
    tag = keyword_dict[keyword]
    if tag not in dataset.keys():  # noqa: SIM118
        return ""
    element = dataset.get_item(tag, keep_deferred=True)
    if not isinstance(element, RawDataElement):
        return None
    vr, content = element.VR or get_entry(tag)[0], element.value or b""
    if vr == "US" and len(content) == 2:
        return str(int.from_bytes(content, "little" if element.is_little_endian else "big"))
    return content.decode("latin-1").strip("\0 ") if vr in vrs else None


def text(dataset: Dataset, keyword: str) -> str:
    """Return an element as text, with a backslash between values, or "" if it is absent."""
    plain = _quick_text(dataset, keyword, ("CS", "DA", "DS", "IS", "TM", "UI"))
    if plain is not None:
        return plain
    found = value(dataset, keyword)
    parts = found if isinstance(found, MultiValue | list) else () if found is None else (found,)
    return "\\".join(" ".join(str(part).strip("\0").split()) for part in parts)


def undecoded_text(dataset: Dataset, keyword: str) -> str:
    """Return a name or an ID for comparison only. It ignores the character set, which is quicker."""
    plain = _quick_text(dataset, keyword, ("LO", "PN", "SH"))
    return text(dataset, keyword) if plain is None else plain


def numbers(dataset: Dataset, keyword: str) -> tuple[float, ...]:
    """Return an element's numbers, or none unless all are finite. Some scanners write decimal commas."""
    return _parse_numbers(text(dataset, keyword))


def _parse_numbers(words: str) -> tuple[float, ...]:
    try:
        found = tuple(map(float, words.replace(",", ".").split("\\"))) if words else ()
    except ValueError:
        return ()
    return found if all(map(math.isfinite, found)) else ()


def number(dataset: Dataset, keyword: str, default: float = 0.0) -> float:
    """Return an element's first number, or `default` if it has none."""
    return (*numbers(dataset, keyword), default)[0]


def items(dataset: Dataset, keyword: str) -> Sequence[Dataset]:
    """Return the items of a sequence, or none if the element is absent or is no sequence."""
    found = value(dataset, keyword)
    return found if isinstance(found, pydicom.Sequence) else ()


class PrivateTag(NamedTuple):
    """A maker's own element. Its `vr` is needed for files that do not state one."""

    group: int
    creator: str
    offset: int
    vr: str

    def value(self, dataset: Dataset) -> Any:
        """Return the element's value, or None if it is absent or damaged."""
        tags = dataset.keys()
        try:
            for block in range(0x10, 0x20):
                tag, creator = self.group << 16 | block << 8 | self.offset, self.group << 16 | block
                if tag in tags and creator in tags and self._is_creator(dataset.get_item(creator).value):
                    return self._convert(dataset.get_item(tag))
        except Exception:  # pydicom raises all sorts on a damaged element.
            return None
        return None

    def numbers(self, dataset: Dataset) -> tuple[float, ...]:
        return finite_numbers(self.value(dataset))

    def _is_creator(self, name: bytes | str) -> bool:
        name = name.decode("latin-1") if isinstance(name, bytes) else name
        return name.strip("\0 ").upper() == self.creator.upper()

    def _convert(self, element: DataElement | RawDataElement) -> Any:
        if element.VR in (None, "UN"):
            content = element.value or b""
            return convert_value(
                self.vr, RawDataElement(element.tag, None, len(content), content, 0, True, True)
            )
        return (
            convert_value(element.VR or "", element) if isinstance(element, RawDataElement) else element.value
        )


def finite_numbers(found: Any) -> tuple[float, ...]:
    """Return one decoded value or several as numbers, or none unless all are finite numbers."""
    try:
        converted = tuple(map(float, found if isinstance(found, MultiValue | list) else (found,)))
    except (TypeError, ValueError, OverflowError):
        return ()
    return converted if all(map(math.isfinite, converted)) else ()


class FrameView:
    """Looks up a frame's elements in its own functional groups, then the shared ones, then the top level."""

    def __init__(self, dataset: Dataset, index: int) -> None:
        self.dataset = dataset
        self._per_frame = items(dataset, "PerFrameFunctionalGroupsSequence")
        self._shared = items(dataset, "SharedFunctionalGroupsSequence")[:1]
        # Most of what a frame states is the same for the next, and decoding it is slow. These are kept for
        # all views of a file: sequences by their bytes, and values by their data set's `id` and their name.
        self._sequences: dict[tuple[str, bytes], Sequence[Dataset]] = {}
        self._texts: dict[tuple[int, str], str] = {}
        self._private: dict[PrivateTag, tuple[float, ...]] = {}
        self._select(index)

    def of_frame(self, index: int) -> "FrameView":
        """Return the view of another frame of the file."""
        view = copy.copy(self)
        view._select(index)
        return view

    def _select(self, index: int) -> None:
        groups = (*self._per_frame[index : index + 1], *self._shared)
        self._groups = [(group, {int(tag): one for tag, one in group.items()}) for group in groups]

    def _macros(self, macro: str) -> Iterator[Sequence[Dataset]]:
        tag = keyword_dict[macro]
        for group, elements in self._groups:
            if (element := elements.get(tag)) is None:
                continue
            if isinstance(element, RawDataElement):
                if (key := (macro, element.value or b"")) not in self._sequences:
                    self._sequences[key] = items(group, macro)
                yield self._sequences[key]
            elif isinstance(element.value, pydicom.Sequence):
                yield element.value

    def find_dataset(self, macro: str, keyword: str) -> Dataset:
        """Find the nearest data set that has the element `keyword` of the functional group `macro`."""
        if self._groups:
            tag = keyword_dict[keyword]
            for found in self._macros(macro):
                for item in found:
                    if tag in item.keys():  # noqa: SIM118
                        return item
        return self.dataset

    def items(self, macro: str) -> Sequence[Dataset]:
        """Return the items of the nearest sequence `macro`."""
        return next(filter(None, self._macros(macro)), None) or items(self.dataset, macro)

    def text(self, macro: str, keyword: str) -> str:
        holder = self.find_dataset(macro, keyword)
        if (key := (id(holder), keyword)) not in self._texts:
            self._texts[key] = text(holder, keyword)
        return self._texts[key]

    def numbers(self, macro: str, keyword: str) -> tuple[float, ...]:
        return _parse_numbers(self.text(macro, keyword))

    def private_numbers(self, tag: PrivateTag) -> tuple[float, ...]:
        """Return the numbers of a maker's element at the top level."""
        if tag not in self._private:
            self._private[tag] = tag.numbers(self.dataset)
        return self._private[tag]
