"""File names that are not text.

A name in another encoding than the system's, such as Latin-1 from an old disk, reaches Python with a lone
surrogate for each stray byte. It opens the file, but UTF-8, TOML, terminals and Qt cannot hold it.
"""

import re

_SURROGATE = re.compile("[\ud800-\udfff]")


def is_text(name: str) -> bool:
    return not _SURROGATE.search(name)


def readable(text: str) -> str:
    r"""Spell out the stray bytes of any file names in `text`, as in ``caf\xe9.png``."""
    return _SURROGATE.sub(lambda stray: f"\\x{ord(stray[0]) & 0xFF:02x}", text)
