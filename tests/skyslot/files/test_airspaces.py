import pytest

from skyslot.files import load_airspaces
from skyslot_schemas.errors import SkyslotError

TEXT = """\
# Südwest
[airspace.west]
origin = { lat = 48.0, lng = 16.0 }
size_m = [1000, 1000, 150]
separation_s = 30
mode = "batch"

[airspace.east]
origin = { lat = 48.0, lng = 16.5 }
size_m = [1000, 1000, 150]
"""


@pytest.fixture
def load(tmp_path):
    def loaded(content=TEXT, *overrides):
        path = tmp_path / "spaces.toml"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return load_airspaces(path, overrides)

    return loaded


@pytest.mark.parametrize(
    "content",
    [
        TEXT.encode("utf-8-sig"),
        TEXT.replace("\n", "\r\n").encode("utf-16"),
        TEXT.replace("\n", "\r").encode("cp1252"),
        TEXT.replace('mode = "batch"', 'Mode =\xa0"BATCH"').replace("= 30", "= 30.0"),
    ],
)
def test_a_file_as_people_save_it(load, content):
    airspaces = load(content)
    assert (airspaces["west"].mode, airspaces["west"].separation_s) == ("batch", 30)
    assert airspaces == load()


def test_overrides_reach_every_airspace_or_one(load):
    overrides = ["mode=fcfs", "east.cell_m=[20, 20, 10]", "west.operators.rescue.max_priority=100"]
    west, east = load(TEXT, *overrides).values()
    assert (west.mode, east.mode, west.cell_m[0], east.cell_m[0]) == ("fcfs", "fcfs", 50, 20)
    assert [each.settings_of("rescue").max_priority for each in (west, east)] == [100, 99]


@pytest.mark.parametrize(
    ("old", "new", "cause"),
    [
        (
            "separation_s",
            "seperation_s",
            "airspace west: seperation_s: .* did you mean separation_s",
        ),
        ("= 30", "= 0", "airspace west: separation_s: .*greater than or equal to 1 .got 0"),
        ("= 30", "= 30,5", "line 5.*decimals with a point"),
        ('"batch"', "\u201cbatch\u201d", "line 6.*straight quotes"),
        ("16.5", "16.001", "west and east overlap"),
        ("[airspace.west]", "[airspace]", "needs a name"),
        ("[airspace.west]", "", "origin is outside any"),
        (TEXT, "", "has no .airspace.NAME. table"),
    ],
)
def test_a_bad_file_names_itself_the_setting_and_the_cause(load, old, new, cause):
    with pytest.raises(SkyslotError, match=f"spaces.toml: .*{cause}"):
        load(TEXT.replace(old, new))


@pytest.mark.parametrize(
    ("override", "cause"),
    [
        ("mode", "write SETTING=VALUE"),
        ("fairnes=0", "did you mean fairness"),
        ("north.mode=fcfs", "no such airspace, only west, east"),
        ("mode=fast", r"mode: .*\(got 'fast'\) \(from --set\)"),
    ],
)
def test_a_bad_override_is_named(load, override, cause):
    with pytest.raises(SkyslotError, match=cause):
        load(TEXT, override)


def test_an_origin_with_its_axes_exchanged_gets_a_hint(tmp_path):
    path = tmp_path / "a.toml"
    path.write_text("[airspace.a]\norigin = { lat = -122.1, lng = 47.6 }\nsize_m = [900, 900, 90]")
    with pytest.raises(SkyslotError, match="look exchanged"):
        load_airspaces(path)
