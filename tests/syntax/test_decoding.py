import pytest

from rabc._errors import RabcError
from rabc._syntax.decoding import read_text

TEXT = 'rate β = 1 "café"\n# 犬\n'


@pytest.fixture
def read(tmp_path):
    def read(data):
        (tmp_path / "m.rab").write_bytes(data)
        return read_text(tmp_path / "m.rab")

    return read


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16-le", "utf-16-be", "utf-32-le", "utf-32-be"])
@pytest.mark.parametrize("mark", ["", "\ufeff"])
@pytest.mark.parametrize("newline", ["\n", "\r\n", "\r"])
def test_unicode_in_every_form(read, encoding, mark, newline):
    assert read((mark + TEXT.replace("\n", newline)).encode(encoding)) == TEXT


def test_western_text_in_a_legacy_code_page(read):
    text = 'rate µ = 2 – 1 “x”  # Müller\nparam k = 1 "café"\n'
    assert read(text.encode("cp1252")) == text


@pytest.mark.parametrize(
    ("data", "cause"),
    [
        ("\nrate β = 1".encode("cp1253"), "m.rab:2: .* legacy code page"),
        ('rate b = 1 "собаки"'.encode("cp1251"), "legacy code page"),
        (TEXT.encode("utf-16")[:-1], "cut short"),
        (b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR", "binary"),
        (TEXT.encode() + b"# \xe9", "m.rab:3: .* stray byte"),
        (b"PK\x03\x04", "Office document"),
        (b"{\\rtf1 rate}", "rich-text"),
        (b" " * 2_000_001, "too large"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_the_cause_is_named(read, data, cause):
    with pytest.raises(RabcError, match=cause):
        read(data)


def test_paths_that_are_not_files(tmp_path):
    with pytest.raises(RabcError, match="is a folder"):
        read_text(tmp_path)
    with pytest.raises(RabcError, match="no such file"):
        read_text(tmp_path / "absent.rab")
