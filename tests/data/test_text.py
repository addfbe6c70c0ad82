import pytest

from maintopt.data.text import BLOCK, decode
from maintopt.errors import InputError


@pytest.mark.parametrize(
    ("text", "encoding"),
    [
        ("site;cost\nZürich;12 €\nSão Paulo;£3\n", "cp1252"),
        ("site,cost\nCafé,1\n", "cp1252"),
        ("site,cost\nA,€1\n", "cp1252"),
        ("site,cost\nMontréal – “north” 20°,1\n", "cp1252"),
        ("site;cost\nŁódź pompa główna;1\nBiałystok sprężarka;2\n", "cp1250"),
        ("site;cost\nНасосная станция;1\nГлавный компрессор;2\n", "cp1251"),
        ("site,cost\n東京のポンプ,1\n大阪のコンプレッサー,2\n", "cp932"),
        ("site,cost\n給水ポンプ,1\n冷却ファン,2\n", "euc_jp"),
        ("site,cost\n给水泵,1\n主齿轮箱,2\n", "gbk"),
        ("site,cost\n給水泵浦,1\n冷卻風機,2\n壓縮機,3\n", "big5"),
        ("site,cost\n급수펌프,1\n냉각팬,2\n", "euc_kr"),
        ("site,cost\n東京,1\n", "utf-16-le"),
        ("site,cost\n東京,1\n", "utf-32"),
    ],
)
def test_encodings_are_recognised(text, encoding):
    assert decode(text.encode(encoding), "f") == text


def test_an_accent_and_a_line_end_past_the_first_block():
    data = b"a" * (BLOCK - 1) + b"\r\ncaf\xe9\r"
    assert decode(data, "f")[BLOCK - 2 :] == "a\ncafé\n"


def test_a_stray_byte_in_utf8_is_named():
    with pytest.raises(InputError, match="line 3: the text is not valid utf-8"):
        decode("Zürich\nSão José\n".encode() + b"a\x96b\n", "f")


def test_a_given_encoding_decides():
    assert decode(b"\xe9", "f", "cp1251") == "й"
    with pytest.raises(InputError, match="f, line 2: the text is not valid utf-8"):
        decode(b"a\n\xe9\n", "f", "utf8")


@pytest.mark.parametrize("encoding", ["klingon", "base64", ""])
def test_unknown_encoding(encoding):
    with pytest.raises(InputError, match="unknown encoding"):
        decode(b"a", "f", encoding)
