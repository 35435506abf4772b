"""Damages one fixture again and again, and checks what reading it does."""

import random
import re
import signal
import struct
import tracemalloc
from contextlib import contextmanager, suppress
from unittest import mock

import numpy as np

from tests.mutation import fixtures
from tonescope.errors import InternalError, TonescopeError
from tonescope.formats import listing, read
from tonescope.runtime import memory

# The readers are told that the machine has this much, so that a size within it is no reason to refuse.
MEMORY = 1 << 26
MOST_ALLOCATED = 4 * MEMORY
MOST_PROCESSOR_SECONDS = 10

_WORDS = [
    b"",
    b"0",
    b"-1",
    b"1e308",
    b"1e-320",
    b"nan",
    b"inf",
    b"9" * 30,
    b"99999",
    b"x",
    b'"',
    b",",
    b"\n",
    b"#",
    b"\0",
]
_FIELDS = [
    struct.pack(order + code, value)
    for order in "<>"
    for code, values in {
        "H": (0, 65535),
        "i": (-1, 30_000, 2**31 - 1),
        "f": (np.nan,),
        "d": (np.inf, 1e308),
    }.items()
    for value in values
]


class TookTooLong(BaseException):
    """No `Exception`, so that no reader takes it for a bad file."""


def mutated(content, chance):
    """Make one to three changes, most often near the start, where headers are."""
    for _ in range(chance.randint(1, 3)):
        at = chance.choice(
            [chance.randrange(len(content) + 1), int((len(content) + 1) ** chance.uniform(0.3, 1))]
        )
        action, words = chance.random(), list(re.finditer(rb"[-\d.]+", content[:4096]))
        if action < 0.05:
            content = content[:at]
        elif action < 0.1:
            content = content[:at] + content[max(at + chance.randint(-20, 20), 0) :]
        elif action < 0.4 and words:
            word = chance.choice(words)
            # Within a binary header, only a word of the same length leaves the rest in place.
            new = chance.choice(_WORDS)
            new = new.ljust(len(word[0]))[: len(word[0])] if b"\0" in content else new
            content = content[: word.start()] + new + content[word.end() :]
        else:
            field = chance.choice(_FIELDS) if action < 0.7 else chance.randbytes(1)
            at -= at % min(len(field), 4)
            content = content[:at] + field + content[at + len(field) :]
    return content


def assert_image_or_refusal(path):
    """A refusal is one line that names the file, and is no `InternalError`."""
    for attempt in (lambda: _check(read(path)), lambda: [one.preview() for one in listing(path).series[:3]]):
        try:
            attempt()
        except InternalError:
            raise
        except TonescopeError as error:
            assert str(path) in str(error) and "\n" not in str(error)


def _check(image):
    assert image.data.size > 0
    if image.geometry is not None:
        assert np.isfinite(image.spacing).all() and np.isfinite(image.geometry.origins).all()


def run_trials(name, folder, seeds):
    """Write a fixture, and read it once for each seed with one of its files damaged.

    After a failure the damaged file stays in `folder`.
    """
    path = fixtures.write(name, folder)
    read(path)  # It is sound, and its decoder is loaded before anything is counted.
    files = {file: file.read_bytes() for file in sorted(folder.rglob("*")) if file.is_file()}
    for seed in seeds:
        chance = random.Random(f"{name} {seed}")
        file = chance.choice(list(files))
        file.write_bytes(mutated(files[file], chance))
        try:
            with mock.patch.object(memory, "available_memory", lambda: MEMORY), _within_limits():
                assert_image_or_refusal(path)
        except BaseException as error:
            error.add_note(f"The fixture was {name!r}, the seed {seed} and the damaged file {file}")
            raise
        file.write_bytes(files[file])


@contextmanager
def _within_limits():
    """Limit the processor time, where the system can, and what Python and NumPy allocate."""

    def stop(*_):
        raise TookTooLong

    def set_timer(seconds):
        with suppress(AttributeError):  # Windows has no such timer.
            signal.signal(signal.SIGPROF, stop)
            signal.setitimer(signal.ITIMER_PROF, seconds)

    set_timer(MOST_PROCESSOR_SECONDS)
    tracemalloc.start()
    try:
        yield
        assert tracemalloc.get_traced_memory()[1] < MOST_ALLOCATED
    finally:
        tracemalloc.stop()
        set_timer(0)
