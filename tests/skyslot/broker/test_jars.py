import base64
import hashlib
import threading
from concurrent.futures import ThreadPoolExecutor
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer

import pytest

from skyslot.broker.jars import Jar, fetch, kafka_version, pinned_jars
from skyslot_schemas.errors import SkyslotError

CONTENT = b"not really a jar" * 1000
JAR = Jar(hashlib.sha256(CONTENT).hexdigest(), len(CONTENT), "org.example", "thing", "1.0")


class Mirror(BaseHTTPRequestHandler):
    def do_GET(self):
        self.server.asked.append((self.path, self.headers["Authorization"]))
        status, body = self.server.answers.pop(0) if self.server.answers else (200, CONTENT)
        self.send_response(status)
        self.send_header("Content-Length", str(len(body)))
        self.end_headers()
        self.wfile.write(body)

    def log_message(self, *_):
        pass


@pytest.fixture
def mirror(tmp_path, monkeypatch):
    with ThreadingHTTPServer(("127.0.0.1", 0), Mirror) as server:
        server.asked, server.answers = [], []
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        monkeypatch.setenv("HOME", str(tmp_path))
        monkeypatch.setenv("NO_PROXY", "127.0.0.1")
        url = f"http://ci:hunter2@127.0.0.1:{server.server_port}/maven/"
        monkeypatch.setenv("SKYSLOT_MAVEN_MIRROR", url)
        yield server
        server.shutdown()


def test_the_pins_are_one_release_of_kafka_4():
    versions = {jar.version for jar in pinned_jars() if jar.group == "org.apache.kafka"}
    assert versions == {kafka_version()}
    assert kafka_version().startswith("4.")


def test_a_jar_is_downloaded_once_by_many_at_once(mirror, tmp_path):
    with ThreadPoolExecutor(6) as pool:
        results = list(pool.map(lambda _: fetch([JAR], tmp_path / "cache"), range(6)))
    assert [path.read_bytes() for (path,) in results] == [CONTENT] * 6
    login = "Basic " + base64.b64encode(b"ci:hunter2").decode()
    assert mirror.asked == [("/maven/org/example/thing/1.0/thing-1.0.jar", login)]


def test_a_damaged_jar_in_the_cache_is_replaced(mirror, tmp_path):
    (tmp_path / JAR.name).write_bytes(CONTENT[::-1])
    assert fetch([JAR], tmp_path)[0].read_bytes() == CONTENT


def test_a_failed_download_is_tried_again(mirror, tmp_path):
    mirror.answers = [(503, b""), (200, CONTENT[:100])]
    assert fetch([JAR], tmp_path)[0].read_bytes() == CONTENT


@pytest.mark.parametrize(
    ("answer", "cause"),
    [((200, CONTENT[::-1]), "SHA256"), ((200, CONTENT * 2), "SHA256"), ((404, b""), "404")],
    ids=["altered", "too long", "missing"],
)
def test_a_wrong_download_is_refused_and_not_kept(mirror, tmp_path, answer, cause):
    mirror.answers = [answer] * 3
    with pytest.raises(SkyslotError, match=cause) as refusal:
        fetch([JAR], tmp_path)
    assert "hunter2" not in str(refusal.value)
    assert not list(tmp_path.glob("*.jar*"))


@pytest.mark.parametrize("folder", [".m2/repository", "a mirror"])
def test_a_copy_on_disk_needs_no_network(mirror, tmp_path, monkeypatch, folder):
    monkeypatch.setenv("SKYSLOT_MAVEN_MIRROR", (tmp_path / "a mirror").as_uri())
    copy = tmp_path / folder / JAR.repository_path
    copy.parent.mkdir(parents=True)
    copy.write_bytes(CONTENT)
    assert fetch([JAR], tmp_path / "cache")[0].read_bytes() == CONTENT


def test_a_cache_that_cannot_be_made_is_named(mirror, tmp_path):
    (tmp_path / "file").touch()
    with pytest.raises(SkyslotError, match="SKYSLOT_CACHE_DIR"):
        fetch([JAR], tmp_path / "file" / "cache")
