"""Short tables with a few accents are the hardest for a detector, and what planners have."""

import pytest

from pitwise_core.tables import read_table

WESTERN = ["Óxido", "Peña", "Transição", "Grès", "Höhe", "t/m³", "cost €", "dip°", "µm", "Sør", "de 5 à 10"]
UNICODE = ["utf-8", "utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "utf-32-le", "utf-32-be"]


@pytest.mark.parametrize("rows", [1, 13, 200])
@pytest.mark.parametrize(
    ("words", "encodings"),
    [
        (WESTERN, ["cp1252", "utf-8"]),
        (["Peña"], UNICODE),
        (["Плотность", "руда"], ["cp1251", *UNICODE]),
        (["密度", "gęstość", "ore"], UNICODE),
    ],
)
def test_a_name_survives(words, encodings, rows):
    for word in words:
        text = f"x;y;{word}\n" + "".join(f"{5 + 10 * row};5;1,5\n" for row in range(rows))
        assert {read_table("t", text.encode(encoding)).names[2] for encoding in encodings} == {word}


def test_a_guessed_code_page_is_named_and_a_stated_one_is_used():
    data = "x;Skała\n1;złoże\n".encode("cp1250")
    assert "blocks.encoding" in read_table("t", data).notes[0]
    assert read_table("t", data, encoding="cp1250").texts("Skała") == ["złoże"]
