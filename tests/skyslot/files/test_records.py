import gzip
import subprocess
import sys
import tracemalloc
import zlib
from types import SimpleNamespace

import pytest

from skyslot.files import read_records
from skyslot_schemas.errors import InvalidRequest, SkyslotError
from skyslot_schemas.limits import MAX_REQUEST_BYTES
from skyslot_schemas.parsing import parse_request

TEXT = '{"a": "Müller"}\n\n{"b": 2}\n'
EXPECTED = [(1, '{"a": "Müller"}'.encode()), (3, b'{"b": 2}')]


@pytest.fixture
def lines(tmp_path):
    def read(content):
        (tmp_path / "plans").write_bytes(content)
        return [(each.source.line, each.raw) for each in read_records(tmp_path / "plans")]

    return read


@pytest.mark.parametrize("packed", [False, True])
@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16", "utf-16-be", "utf-32"])
def test_files_as_people_save_them(lines, encoding, ending, packed):
    content = TEXT.replace("\n", ending).encode(encoding)
    assert lines(gzip.compress(content) if packed else content) == EXPECTED


def test_joined_files_and_a_last_line_with_no_ending(lines):
    parts = ('{"a": "Müller"}\n \t\n', '{"b": 2}')
    assert (
        lines(b"".join(gzip.compress(p.encode("utf-8-sig")) for p in parts) + b"\0\0") == EXPECTED
    )


def test_lines_keep_their_numbers_across_pieces(lines):
    written = [b"%d" % (number**3) for number in range(1, 60_000)]
    assert lines(b"\r\n".join(written)) == list(enumerate(written, 1))


def test_a_byte_that_is_not_utf8_spoils_only_its_line(lines):
    assert lines(b'"\xfc"\n{}\n') == [(1, b'"\xfc"'), (2, b"{}")]


@pytest.mark.parametrize("pack", [bytes, gzip.compress])
def test_a_long_line_is_cut_off_and_the_next_is_served(lines, pack):
    fits = b"x" * MAX_REQUEST_BYTES
    found = lines(pack(fits + b"\r\n" + b" " * 3_000_000 + b"x\n" + fits * 5 + b"\n{}"))
    assert (found[0], found[-1]) == ((1, fits), (4, b"{}"))
    assert [line for line, _ in found] == [1, 2, 3, 4]
    for _, raw in found[1:3]:
        assert len(raw) < MAX_REQUEST_BYTES + 100
        with pytest.raises(InvalidRequest, match="over 768 KiB"):
            parse_request(raw)


@pytest.mark.parametrize(
    ("content", "cause"),
    [
        (gzip.compress(TEXT.encode(), mtime=0)[:-12], "cut short"),
        (gzip.compress(TEXT.encode(), mtime=0)[:-8] + bytes(8), "damaged"),
        (TEXT.encode("utf-16")[:-1], "UTF-16"),
        (b'[\n  {"a": 1}\n]', "skyslot convert"),
    ],
)
def test_a_broken_file_names_its_fault(lines, content, cause):
    with pytest.raises(SkyslotError, match=f"plans: .*{cause}"):
        lines(content)


def test_a_missing_file_is_named(tmp_path):
    with pytest.raises(SkyslotError, match="absent: No such file"):
        list(read_records(tmp_path / "absent"))


ENDLESS = """
import itertools, resource, sys
from skyslot.files import read_records
from skyslot_schemas.errors import SkyslotError

class Endless:
    def __init__(self, piece):
        self.buffer, self.read = self, lambda size: piece

resource.setrlimit(resource.RLIMIT_DATA, (300 << 20, 300 << 20))
for name in sys.argv[1:]:
    sys.stdin = Endless(open(name, "rb").read())
    try:
        print("served", len(list(itertools.islice(read_records("-"), 1000))))
    except SkyslotError as error:
        print(error)
"""


def test_input_without_end_is_refused_under_a_memory_cap_within_a_thousand_records(tmp_path):
    cases = [(unit * 200_000, cause) for unit, cause in ((b"x", "no end"), (b"\r\n ", "blank"))]
    cases += [(gzip.compress(u * 2_000_000), "expands") for u in (b"x", b"\n", b"{}\n", b"\0")]
    line = b'{"waypoints": [%s]}\n' % b",".join(b"%d" % n**5 for n in range(45))
    cases.append((gzip.compress(line * 20_000), "expands"))
    for index, (piece, _) in enumerate(cases):
        (tmp_path / str(index)).write_bytes(piece)
    names = [str(tmp_path / str(index)) for index in range(len(cases))]
    done = subprocess.run([sys.executable, "-c", ENDLESS, *names], capture_output=True, text=True)
    assert done.stderr == ""
    for line, (_, cause) in zip(done.stdout.splitlines(), cases, strict=True):
        assert cause in line[:200]


def test_a_long_and_repetitive_recording_streams_in_little_memory(tmp_path):
    route = b",".join(b'{"lat":48.%06d,"lng":16.%06d}' % (n * 7919, n * 613) for n in range(120))
    packer = zlib.compressobj(wbits=31)
    rows = (b'{"plan_id":"D%d","waypoints":[%s]}\n' % (n, route) for n in range(12_000))
    (tmp_path / "day.gz").write_bytes(b"".join(map(packer.compress, rows)) + packer.flush())
    tracemalloc.start()
    try:
        sizes = [len(each.raw) for each in read_records(tmp_path / "day.gz")]
        peak_bytes = tracemalloc.get_traced_memory()[1]
    finally:
        tracemalloc.stop()
    assert len(sizes) == 12_000
    assert peak_bytes < sum(sizes) / 10


@pytest.mark.parametrize("bad", [b'"\xfc\xe4\xf6"', b"\x81\x8d\x90 M\xfcller", b"\x00\x01\x02\xff"])
def test_a_first_line_that_is_not_text_spoils_only_itself(lines, bad):
    assert lines(bad + b"\n" + TEXT.encode())[:2] == [(1, bad), (2, EXPECTED[0][1])]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-16", "utf-16-le", "utf-16-be", "utf-32-le"])
@pytest.mark.parametrize("before", ["", "\r\n\r\n", "    "])
def test_a_line_on_a_pipe_is_served_before_the_next_is_written(monkeypatch, encoding, before):
    unread = [f'{before}{{"type": "lift", "id": "é"}}\n'.encode(encoding)]
    pipe = SimpleNamespace(read=lambda size: unread.pop())
    monkeypatch.setattr(sys, "stdin", SimpleNamespace(buffer=pipe))
    assert next(read_records("-")).raw == '{"type": "lift", "id": "é"}'.encode()


@pytest.mark.parametrize("schema_id", [1, 10, 13, 0x0A0A, 0x0D0A, 100_106])
@pytest.mark.parametrize("piece_bytes", [1, 3, 1000])
def test_a_schema_registry_id_breaks_no_line(lines, monkeypatch, schema_id, piece_bytes):
    monkeypatch.setattr("skyslot.files.stream._PIECE_BYTES", piece_bytes)
    prefix = schema_id.to_bytes(5)
    corrupt = b'{"x":\0\0abc{"y":1}}'
    found = lines(prefix + b'{"a": 1}\r' + prefix + b'{ "b": 2}\n' + corrupt)
    assert found == [(1, b'{"a": 1}'), (2, b'{ "b": 2}'), (3, corrupt)]
