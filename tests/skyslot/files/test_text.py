import pytest

from skyslot.files.text import decode
from skyslot_schemas.errors import SkyslotError


@pytest.mark.parametrize("name", ["Müller", "É", "“Süd” € 48°", "ZÜRICH-Ü1"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "cp1252"])
def test_names_survive_each_encoding(name, encoding):
    text = f"plan_id;lat;lng\n{name};48,2;16,3\n"
    assert decode(text.replace("\n", "\r\n").encode(encoding), "f") == text


def test_utf8_with_rare_characters_is_not_taken_for_a_code_page():
    feature = '{"type": "Feature", "properties": {"name": "撅悼蛔串撅悼蛔串撅悼蛔"}}'
    text = f'{{"type": "FeatureCollection", "features": [{feature}]}}\n'
    assert decode(text.encode(), "f") == text


def test_another_code_page_keeps_its_numbers():
    text = decode("name,lat,lng\nŤaháky,48.2,16.3\n".encode("cp1250"), "f")
    assert text.endswith("ky,48.2,16.3\n")


def test_an_xml_declaration_is_not_believed():
    text = '<?xml version="1.0" encoding="ISO-8859-1"?><kml><name>Süd</name></kml>'
    assert decode(text.encode(), "f") == text


def test_a_binary_file_is_refused():
    with pytest.raises(SkyslotError, match="f: is not a text file"):
        decode(b"\x89PNG\r\n\x1a\n\0\0\0\rIHDR\0\0\0\0\0\1\0\0\0\1\x08\2\0", "f")
