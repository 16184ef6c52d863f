import pytest

from survsig import text
from survsig.errors import InputError

TEXT = "Köln,€\nb,c\n"


@pytest.mark.parametrize(
    "encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
@pytest.mark.parametrize("line_end", ["\n", "\r\n", "\r", "\r\r\n"])
def test_encodings_and_line_ends(save, encoding, line_end):
    decoded = text.decode(save(TEXT.replace("\n", line_end).encode(encoding)))
    assert decoded == (TEXT, encoding == "cp1252")


def test_one_legacy_byte_leaves_the_utf8_around_it_alone(save):
    assert text.decode(save("Köln,".encode() + b"caf\xe9")).text == "Köln,café"


def test_a_guessed_encoding_is_logged(save, caplog):
    assert text.read_toml(save('name = "café"'.encode("cp1252"), "a.toml")) == {"name": "café"}
    assert "not UTF-8" in caplog.text


def test_stated_and_declared_encodings(save):
    assert text.read_text(save("Łódź".encode("cp1250")), "cp1250") == "Łódź"
    xml = '<?xml version="1.0" encoding="windows-1251"?><a>Омск</a>'
    assert text.decode(save(xml.encode("cp1251"))) == (xml, False)
    with pytest.raises(InputError, match="line 2: the text is not valid utf-8"):
        text.read_text(save(b"a\n\xe9"), "utf-8")
    with pytest.raises(InputError, match="unknown encoding"):
        text.read_text(save("a"), "klingon")


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (b"PK\x03\x04abc", "spreadsheet"),
        (b"\x1f\x8b\x08", "gzip"),
        (bytes(range(99)), "not a text"),
    ],
)
def test_binary_files_are_named(save, content, cause):
    with pytest.raises(InputError, match=cause):
        text.read_text(save(content))


def test_missing_files_and_folders(save, tmp_path):
    save("a", "Metro.csv")
    with pytest.raises(InputError, match=r'no such file; did you mean "Metro\.csv"'):
        text.read_text(tmp_path / "metro.cvs")
    with pytest.raises(InputError, match="directory"):
        text.read_text(tmp_path)


def test_a_file_past_the_limit_is_refused(tmp_path):
    with (tmp_path / "huge.csv").open("wb") as file:
        file.truncate(text.MOST_BYTES + 1)
    with pytest.raises(InputError, match="limit of 100 MB"):
        text.read_text(tmp_path / "huge.csv")


@pytest.mark.parametrize(
    ("line", "hint"),
    [
        ("a = 0,5", "decimal point"),
        ("a = { b = 0,5 }", "decimal point"),
        ("a = \u201cx\u201d", "straight quotes"),
        ("a = True", "true or false"),
        ("a = metro.csv", "in quotes"),
        (r'a = "C:\Users\me"', "Windows path"),
        ("a\u00a0= 1", "no-break"),
    ],
)
def test_toml_errors_give_the_line_and_a_way_out(save, line, hint):
    with pytest.raises(InputError, match=rf"a\.toml, line 2: .*{hint}"):
        text.read_toml(save(f"[t]\n{line}\n", "a.toml"))
