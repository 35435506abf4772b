"""A few seeded trials of each fixture. `python -m tests.mutation` runs more."""

import pytest

from tests.mutation import fixtures, trials
from tonescope.errors import InternalError


@pytest.mark.parametrize("name", fixtures.WRITERS)
def test_a_damaged_file_gives_an_image_or_a_refusal(name, tmp_path, capfd):
    trials.run_trials(name, tmp_path, range(12))
    assert capfd.readouterr() == ("", "")


@pytest.mark.parametrize(
    ("name", "seed"),
    [
        ("xyz", 265),
        ("icgem", 396),
        ("geotiff", 526),
        ("micro-manager", 555),
        ("DICOM unknown sequence", 138),
        ("netcdf 4 cube", 671),
        ("netcdf 4 cube", 920),
    ],
)
def test_a_seed_that_needs_a_guard_of_its_own(name, seed, tmp_path):
    trials.run_trials(name, tmp_path, [seed])


@pytest.mark.parametrize(
    ("fault", "failure"),
    [
        (lambda: int("x"), InternalError),
        (lambda: bytearray(1 << 22), AssertionError),
        (lambda: any(False for _ in iter(int, 1)), trials.TookTooLong),
    ],
)
def test_a_trial_finds_a_fault(tmp_path, monkeypatch, fault, failure):
    if failure is trials.TookTooLong and not hasattr(trials.signal, "SIGPROF"):
        pytest.skip("this system has no timer of processor time")
    calls = []

    def complete(image, *_):
        calls.append(calls and fault())
        return image

    monkeypatch.setattr("tonescope.formats._complete_details", complete)
    monkeypatch.setattr(trials, "mutated", lambda content, chance: content)
    monkeypatch.setattr(trials, "MOST_ALLOCATED", 1 << 21)
    monkeypatch.setattr(trials, "MOST_PROCESSOR_SECONDS", 0.2)
    with pytest.raises(failure):
        trials.run_trials("pfm", tmp_path, [0])
