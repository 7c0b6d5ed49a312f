import pytest


@pytest.mark.parametrize(
    ("content", "found"),
    [
        ({"Title": "x", "rows": []}, "JSON with the keys Title, rows; none holds mission items"),
        ({"features": [{"attributes": {}}]}, 'keys features; GeoJSON needs a "type"'),
        ({"extents": [{"volume": {}}]}, "needs outline_polygon or outline_circle"),
        ("route:\n  - 1\n", "YAML with the keys route"),
        ("Flights\nname,Latitude,East\nA,1,2\n", "columns name, Latitude, East, and no lng"),
        ("Dear pilot\nfly well", "text that starts with 'Dear pilot'"),
    ],
)
def test_an_unknown_file_is_described_with_what_it_lacks(refusal, content, found):
    assert found in refusal(content)
