"""YAML as Windows saves it, and its limits."""

import pytest

from lathewatch.config.files import read_yaml
from lathewatch.errors import InputError

TEXT = "machine:\r\n  name: Süd  # 20 °C\r\ncut: {depth_mm: 1e-1}\r\n"


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-32", "cp1252"])
def test_any_encoding_gives_the_same_keys(tmp_path, encoding):
    (tmp_path / "a.yaml").write_bytes(TEXT.encode(encoding))
    assert read_yaml(tmp_path / "a.yaml") == {"machine": {"name": "Süd"}, "cut": {"depth_mm": 0.1}}


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("a: " + "[" * 5000, "32 levels"),
        (
            "a0: &a0 1\n" + "".join(f"a{n + 1}: &a{n + 1} [*a{n}, *a{n}]\n" for n in range(40)),
            "alias",
        ),
        ("a: &a [*a]", "contains itself"),
        ("#" * 1_000_001, "1,000,000 bytes"),
    ],
    ids=["nesting", "aliases", "a loop", "size"],
)
def test_the_limits(tmp_path, text, message):
    (tmp_path / "a.yaml").write_text(text)
    with pytest.raises(InputError, match=message):
        read_yaml(tmp_path / "a.yaml")
