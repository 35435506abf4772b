"""What no reader takes is refused with the file's name, and with what it is where that is plain."""

import gzip

import pytest

from tonescope import TonescopeError, read


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"", "empty"),
        (b"a few words", "format that Tonescope reads$"),
        (b"PK\x03\x04" + bytes(40), "ZIP archive"),
        (gzip.compress(b"ncols 1"), "unpack it"),
        (b"version https://git-lfs.github.com/spec/v1\nsize 12\n", "LFS pointer"),
        (b"<!DOCTYPE html>\n<title>Not found</title>", "web page"),
    ],
    ids=["empty", "text", "zip", "gzip", "pointer", "page"],
)
def test_refusals(tmp_path, content, cause):
    (tmp_path / "scan.dcm").write_bytes(content)
    with pytest.raises(TonescopeError, match=f"scan.dcm: .*{cause}"):
        read(tmp_path / "scan.dcm")
