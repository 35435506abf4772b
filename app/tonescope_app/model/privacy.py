"""Takes the names of files and folders out of a message, since they often are patients' names.

Messages come from every reader and from its library, and a name may hold spaces and punctuation. So the paths
that the user has given are looked for as they are, and anything else goes if it looks like a path.
"""

import os
import re
from collections.abc import Iterable
from pathlib import Path

HIDDEN = "(name hidden)"

_MARK = "\0"  # stands for a name while the rest is searched
_END = r"(?=: | is | has |, which |\.? ?$|\. Help )"
# Words that start like a name or a number, and so may belong to the file name that follows them.
_LEADING_WORDS = r"(?:(?<= )[^\Wa-z][^\s:;.]* ){0,6}"
_SUBJECT = re.compile(r"((?:^|: )Cannot (?:read|write|open|show|delete) (?:the preset )?).+?(?=: )")
_NAMES = re.compile(
    "|".join(
        (
            # A file within an archive, before its own cause. Causes start with one of a few words.
            rf"(?<={_MARK}: )(?!Cannot |its? |the |this |there )[^:]+?(?=: | beside it: )",
            rf"(?:(?<=its data file )|(?<=it only describes ))(?!is |has ).+?{_END}",
            rf"(?<![^\s'\"(\[=])(?:[A-Za-z]:|~|\.\.?|file:)?[/\\]+[^\s/\\].*?{_END}",  # a whole path
            rf"{_MARK}[/\\].*?{_END}",  # what lies within a known folder
            r"“[^”]*”",  # a name with spaces within an archive
            r"'[^']*[/\\][^']*'|'[^']+\.[A-Za-z]\w{0,4}'",  # a quoted name
            # A relative path, unlike "cd/m²" and "PAR/REC", and then a name with an extension.
            rf"{_LEADING_WORDS}(?<!\S)(?:[^\s/\\]{{5,}}[/\\]\S*\w|\S+[/\\][^\s/\\]{{4,}}\w)",
            rf"{_LEADING_WORDS}(?<!\S)[^\s.]\S*\.[A-Za-z]\w{{1,4}}\b",
        )
    )
)


class KnownPaths:
    """The paths that a window has been given, and so may find in a message."""

    def __init__(self) -> None:
        self._paths: set[str] = set()
        self._stems: set[str] = set()
        self._file_names: set[str] = set()

    def add(self, paths: Iterable[Path]) -> None:
        for path in paths:
            whole = path.absolute()
            places = (path, whole, whole.parent)
            self._paths |= {_one_line(str(place)) for place in places if len(place.parts) > 1}
            self._stems.add(_one_line(path.name.partition(".")[0]))
            # A folder's bare name is in no message, and is often an ordinary word, such as "DICOM".
            if path.suffix or not os.path.isdir(path):  # noqa: PTH112 (it never raises)
                self._file_names.add(_one_line(path.name))

    def remove_from(self, message: str) -> str:
        """Put `HIDDEN` in place of each path and file name."""
        text = _one_line(message.replace(_MARK, " "))
        for names, ending in (
            (self._paths, ""),
            (self._stems, r"(\.\w+)*\.\d*[A-Za-z]\w*"),
            (self._file_names, ""),
        ):
            for name in sorted((name for name in names if name and name in text), key=len, reverse=True):
                text = re.sub(rf"(?<!\w){re.escape(name)}{ending}(?![^\s:;,.'\")/\\?])", _MARK, text)
        text = _SUBJECT.sub(rf"\1{_MARK}", text)
        return _NAMES.sub(_MARK, text).replace(_MARK, HIDDEN)


def _one_line(text: str) -> str:
    """Collapse white space, as the messages of errors have it."""
    return " ".join(text.split())
