"""What no reader takes is refused with the file's name, and with what it is where that is plain."""

import gzip

import pytest

from tonescope import TonescopeError, read


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"a few words", "format that Tonescope reads$"),
        (b"7z\xbc\xaf" + bytes(40), "7-Zip"),
        (gzip.compress(b"<html>"), "web page"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "LFS pointer"),
        (b"<!DOCTYPE html>\n<title>Not found</title>", "web page"),
    ],
    ids=["empty", "text", "7z", "gzip", "pointer", "page"],
)
def test_refusals(tmp_path, content, cause):
    (tmp_path / "scan.dcm").write_bytes(content)
    with pytest.raises(TonescopeError, match=f"scan.dcm: .*{cause}"):
        read(tmp_path / "scan.dcm")
