import pytest

from orchestrator.core.text import decode, parse_number


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_unicode_needs_no_guess(encoding):
    assert decode("Länge in µm\n".encode(encoding)) == ("Länge in µm\n", None)


def test_a_code_page_is_reported_as_a_guess():
    assert decode("Länge in µm".encode("cp1252")) == ("Länge in µm", "cp1252")


def test_one_stray_byte_does_not_garble_the_rest():
    data = "Größe, Höhe, Länge, ".encode() + "Zähler".encode("cp1252")
    assert decode(data) == ("Größe, Höhe, Länge, Zähler", "cp1252")


@pytest.mark.parametrize(
    ("word", "value"),
    [("1.5D+03", 1500), ("3.5+108", 3.5e108), ("−2", -2), ("２．５", 2.5), (" 1e-3 ", 0.001)],
)
def test_numbers(word, value):
    assert parse_number(word) == value


@pytest.mark.parametrize("word", ["", "1_000", "*****", "2024-001", "1-2", "10²", "1,5"])
def test_words_that_are_no_numbers(word):
    assert parse_number(word) is None
