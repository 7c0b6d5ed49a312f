import pytest

from skyslot.formats.parsing import yaml_document
from skyslot_schemas.errors import SkyslotError


def test_scalars_stay_text_and_merges_are_followed():
    root = yaml_document.parse("a: &a {From: 16:30, to: 010, c: NO}\nb:\n  <<: *a\n  to: ~\n")
    assert root["b"].value == {"from": "16:30", "to": None, "c": "NO"}
    assert root["a"]["to"].number() == 10


@pytest.mark.parametrize(
    ("text", "cause"),
    [
        ("a: 1\nA: 2\n", "given twice"),
        ("a:\n  - 1\n b: 2\n", "is not YAML: line 3"),
        ("a: &a [*a]\n", "nested too deeply"),
        (
            "a0: &a0 x\n" + "".join(f"a{n + 1}: &a{n + 1} [{f'*a{n},' * 9}]\n" for n in range(12)),
            "once its aliases are expanded",
        ),
    ],
    ids=["twice", "syntax", "loop", "aliases"],
)
def test_a_bad_document_is_refused_with_its_cause(text, cause):
    with pytest.raises(SkyslotError, match=cause):
        yaml_document.parse(text)
