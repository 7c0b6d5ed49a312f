import pytest

from skyslot.broker.maven import MAVEN_CENTRAL, Repository, find_repository
from skyslot_schemas.errors import SkyslotError


@pytest.fixture
def settings(tmp_path, monkeypatch):
    monkeypatch.setenv("HOME", str(tmp_path))
    monkeypatch.setenv("MAVEN_HOME", str(tmp_path / "maven"))
    monkeypatch.delenv("SKYSLOT_MAVEN_MIRROR", raising=False)
    (tmp_path / ".m2").mkdir()
    return tmp_path / ".m2" / "settings.xml"


def xml(*mirrors_of, rest=""):
    mirrors = "".join(
        f"<mirror><id>m{n}</id><mirrorOf>{of}</mirrorOf><url>https://m{n}.test/</url></mirror>"
        for n, of in enumerate(mirrors_of)
    )
    return f'<settings xmlns="urn:settings"><mirrors>{mirrors}</mirrors>{rest}</settings>'


@pytest.mark.parametrize(
    ("mirrors_of", "url"),
    [
        ([], MAVEN_CENTRAL),
        (["*"], "https://m0.test"),
        (["other", "other, external:*"], "https://m1.test"),
        (["*", "central"], "https://m1.test"),
        (["*,!central", "external:http:*"], MAVEN_CENTRAL),
    ],
)
def test_the_mirror_is_the_one_that_maven_would_take(settings, mirrors_of, url):
    settings.write_text(xml(*mirrors_of))
    assert find_repository() == Repository(url)


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16"])
def test_the_installation_settings_count_too(settings, tmp_path, encoding):
    (tmp_path / "maven" / "conf").mkdir(parents=True)
    (tmp_path / "maven" / "conf" / "settings.xml").write_text(xml("*"), encoding=encoding)
    assert find_repository().url == "https://m0.test"


def test_the_mirrors_own_login_is_used_and_not_shown(settings, monkeypatch):
    monkeypatch.setenv("MIRROR_PASSWORD", "hunter2")
    servers = (
        "<servers><server><id>other</id><username>no</username></server><server><id>m0</id>"
        "<username>ci</username><password>${env.MIRROR_PASSWORD}</password></server></servers>"
    )
    settings.write_text(xml("*", rest=servers))
    assert find_repository().login == ("ci", "hunter2")
    assert "hunter2" not in repr(find_repository())


def test_broken_settings_are_named(settings):
    settings.write_text("<settings>")
    with pytest.raises(SkyslotError, match=r"settings\.xml: cannot read"):
        find_repository()
