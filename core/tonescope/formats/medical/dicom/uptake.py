"""The time from a PET's injection to the moment at which its values hold, as QIBA's pseudo-code finds it."""

import datetime
import math
import re
from collections.abc import Sequence

from pydicom.datadict import dictionary_description
from pydicom.tag import Tag

from tonescope.formats.medical.dicom.pet import PetHeader

_DAY = 86400
# No scan starts later than this after its injection.
_MOST_HALF_LIVES = 10
# Few do later than this, so a time is more likely an anonymiser's midnight, or the half-life in minutes.
_USUAL_HALF_LIVES = 4
# Two moments agree within this share of the half-life, which changes an SUV by 2 %.
_AGREE = 0.03
# A dynamic scan starts at most this many seconds before its injection.
_LONGEST_LEAD = 600
# With a longer half-life a scan may be days after its injection, so the time of day does not tell the uptake.
_LONGEST_UNDATED_HALF_LIFE = 6 * 3600
# pydicom's DT is not used: it takes a bare date for midnight, and ignores the header's time zone.
_MOMENT = re.compile(r"(\d{4})(\d\d)(\d\d)(\d\d)(\d\d)(\d\d(?:\.\d*)?)?([+-]\d{4})?")
_ZONE = re.compile(r"([+-])([01]\d)([0-5]\d)$")
_EPOCH = datetime.datetime(1970, 1, 1)


class NoSuv(Exception):
    """The header permits no SUV. The message says why, and quotes no weight, dose or time."""


def attribute(keyword: str) -> str:
    """Name an attribute for a message, as in "Patient's Weight (0010,1030)"."""
    return f"{dictionary_description(keyword)} {Tag(keyword)}"


class Uptake:
    """Reads the times of a stack's frames. Each guess is added to `notes`. Moments are seconds since 1970."""

    def __init__(self, frames: Sequence[PetHeader], notes: list[str]) -> None:
        self._notes, first = notes, frames[0]
        stated = (_offset(words) for words in (first.zone, first.corrected_to, first.acquired))
        scanner, injection = (
            next((zone for zone in stated if zone is not None), None),
            _offset(first.injected),
        )
        self._zone_guessed = scanner is None and injection is not None
        self._zone = (injection or 0) if scanner is None else scanner
        spans = [(at, at + f.duration) for f in frames if (at := self._moment(f.acquired)) is not None]
        self._start = min((start for start, _ in spans), default=None)
        self._end = max((end for _, end in spans), default=None)
        # GE counts Frame Reference Time to a frame's start, so that it is 0 for the first.
        self._has_offsets = len(spans) == len(frames) and all(
            f.reference_time is not None and (f.by_ge or (f.reference_time > 0 and f.duration > 0))
            for f in frames
        )

    def seconds(self, frame: PetHeader) -> float:
        """Return the time over which the dose decays before the moment at which a frame's values hold."""
        reference = self._reference(frame)
        earliest = -min(max((self._end or reference) - reference, 0), _LONGEST_LEAD)
        latest = _MOST_HALF_LIVES * frame.half_life
        dated = self._moment(frame.injected)
        if dated is not None and earliest <= reference - dated < latest:
            seconds = reference - dated
            self._compare_injection_times(frame, dated)
            if self._zone_guessed:
                self._notes.append("SUV takes the scan's times to be in the time zone of the injection.")
        else:
            seconds = self._by_time_of_day(frame, reference, earliest, dated=dated is not None)
        # An enhanced file may correct its values to the injection itself.
        if seconds < 0 or (seconds == 0 and not frame.enhanced):
            self._notes.append(
                "SUV rests on an injection at or after the start of the scan, as in a dynamic study."
            )
        elif seconds > _USUAL_HALF_LIVES * frame.half_life and "DECY" in frame.corrections:
            self._notes.append(
                f"SUV rests on an injection over {_USUAL_HALF_LIVES} half-lives before the scan, which is "
                f"unusual. Check its time and {attribute('RadionuclideHalfLife')}."
            )
        return seconds

    def _compare_injection_times(self, frame: PetHeader, dated: float) -> None:
        time = self._time_of_day(frame)
        if time is not None and abs(math.remainder(dated - time, _DAY)) > _AGREE * frame.half_life:
            self._notes.append(
                f"SUV uses {attribute('RadiopharmaceuticalStartDateTime')}, with which "
                f"{attribute('RadiopharmaceuticalStartTime')} disagrees."
            )

    def _time_of_day(self, frame: PetHeader) -> float | None:
        """Return the injection's undated time, as a moment on an arbitrary day."""
        return self._moment(f"{_EPOCH:%Y%m%d}{frame.injected_time}")

    def _by_time_of_day(self, frame: PetHeader, reference: float, earliest: float, *, dated: bool) -> float:
        name = attribute("RadiopharmaceuticalStartDateTime" if dated else "RadiopharmaceuticalStartTime")
        misfit = NoSuv(f"{name} is after the scan's start, or over {_MOST_HALF_LIVES} half-lives before it")
        if (time := self._time_of_day(frame)) is None:
            raise misfit if dated else NoSuv(f"the header lacks a valid {name}")
        if frame.half_life > _LONGEST_UNDATED_HALF_LIFE:
            lacking = attribute("RadiopharmaceuticalStartDateTime")
            raise misfit if dated else NoSuv(f"the header lacks {lacking}, which so long a half-life needs")
        seconds = (reference - time - earliest) % _DAY + earliest
        if seconds >= _MOST_HALF_LIVES * frame.half_life:
            raise misfit
        if dated:
            self._notes.append(
                f"{name} does not fit the scan, so SUV uses the injection's time of day alone."
            )
        elif seconds > (reference + self._zone) % _DAY:
            self._notes.append(
                "SUV takes the injection, which has no date, to be on the day before the scan."
            )
        return seconds

    def _reference(self, frame: PetHeader) -> float:
        """Return the moment at which a frame's values hold."""
        if "DECY" not in frame.corrections:
            return self._uncorrected(frame)
        if frame.enhanced:
            if (stated := self._moment(frame.corrected_to)) is None:
                raise NoSuv(f"the header lacks a valid {attribute('DecayCorrectionDateTime')}")
            return stated
        series, counted = self._moment(frame.series), self._counted_start(frame)
        # One of the two may lack the other's fraction of a second.
        if series is not None and (self._start is None or series < self._start + 1):
            # Makers differ in the point of a frame to which they count.
            if counted is not None and counted - series > _AGREE * frame.half_life + frame.duration / 2:
                self._notes.append(
                    f"SUV uses the series' time, but by {attribute('FrameReferenceTime')} the scan started "
                    "later. If so, it is too low."
                )
            return series
        cause = "missing" if series is None else "later than the acquisition"
        note = f"The series' time is {cause}, so SUV takes the start of the scan from"
        if (private := self._moment(frame.ge_scan_time)) is not None:
            self._notes.append(f"{note} GE's private scan time.")
            return private
        if self._start is None:
            raise NoSuv(f"the header lacks a valid {attribute('SeriesDate')} or {attribute('SeriesTime')}")
        if counted is not None:
            self._notes.append(f"{note} {attribute('FrameReferenceTime')}.")
            return counted
        self._notes.append(f"{note} the earliest acquisition among these images.")
        return self._start

    def _counted_start(self, frame: PetHeader) -> float | None:
        """Return the start of the scan by a frame's own time and its offset from that start."""
        if not self._has_offsets or (acquired := self._moment(frame.acquired)) is None:
            return None
        return acquired - (frame.reference_time or 0) + (0 if frame.by_ge else _mean_rate_time(frame))

    def _uncorrected(self, frame: PetHeader) -> float:
        acquired = self._moment(frame.acquired)
        if acquired is None or frame.duration <= 0:
            lacking = attribute("AcquisitionTime" if acquired is None else "ActualFrameDuration")
            name = attribute("DecayCorrected" if frame.enhanced else "DecayCorrection")
            raise NoSuv(f"by {name} the values are not corrected for decay, and the header lacks {lacking}")
        self._notes.append(
            "The values are not corrected for decay, so SUV decays the dose to their own time."
        )
        return acquired + _mean_rate_time(frame)

    def _moment(self, words: str) -> float | None:
        """Parse a date with a time of at least hours and minutes."""
        if (found := _MOMENT.fullmatch(words.replace(":", "").strip())) is None:
            return None
        year, month, day, hour, minute = map(int, found.groups()[:5])
        try:
            local = datetime.datetime(year, month, day, hour, minute)
        except ValueError:
            return None
        zone = _offset(found[7] or "")
        return (
            (local - _EPOCH).total_seconds() + float(found[6] or 0) - (self._zone if zone is None else zone)
        )


def _offset(words: str) -> int | None:
    """Return the seconds ahead of UTC that end a moment or make up a time zone, or None if there are none."""
    found = _ZONE.search(words)
    return None if found is None else int(f"{found[1]}1") * (3600 * int(found[2]) + 60 * int(found[3]))


def _mean_rate_time(frame: PetHeader) -> float:
    """Return the seconds into a frame at which a decaying source has its mean count rate."""
    decay = math.log(2) * frame.duration / frame.half_life
    return frame.duration * (
        math.log(decay / -math.expm1(-decay)) / decay if 1e-6 < decay < math.inf else 0.5
    )
