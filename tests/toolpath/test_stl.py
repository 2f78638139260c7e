"""STL files as they really come."""

import gzip

import numpy as np
import pytest
from stl.mesh import Mesh

from lathewatch.cam import read_stl, stl
from lathewatch.errors import InputError
from tests.support.meshes import SHARED_MESHES, ascii_stl, binary_stl, pyramid

PART = pyramid(2.5, 1.25)
TEXT, BINARY = ascii_stl(PART), binary_stl(PART)
GOOD = {
    "ascii": TEXT.encode(),
    "binary": BINARY,
    "binary that starts with solid": binary_stl(PART, b"solid part\nfacet normal"),
    "binary with no count": BINARY[:80] + bytes(4) + BINARY[84:],
    "binary with a last newline": BINARY + b"\r\n",
    "binary padded to a block": BINARY.ljust(512, b"\0"),
    "capitals and CRLF": TEXT.upper().replace("\n", "\r\n").encode(),
    "old Mac lines": TEXT.replace("\n", "\r").encode(),
    "one line": TEXT.replace("\n", " ").encode(),
    "tabs and exponents": TEXT.replace(" ", "\t").replace("2.5", "0.25E+001").encode(),
    "decimal commas": TEXT.replace(".", ",").encode(),
    "byte-order mark": TEXT.encode("utf-8-sig"),
    "UTF-16": TEXT.encode("utf-16"),
    "keywords in the name": ascii_stl(PART, "vertex endfacet loop é").encode("cp1252"),
    "two solids": (ascii_stl(PART[:1]) + ascii_stl(PART[1:], "")).encode(),
    "NaN normals": TEXT.replace("normal 0 0 0", "normal -1.#IND nan nan").encode(),
    "ascii padded to a block": TEXT.encode().ljust(2048, b"\0"),
}
BAD = {
    "empty": (b"", "is empty"),
    "no facets": (b"solid a\nendsolid a\n", "no triangles"),
    "no records": (binary_stl(PART[:0]), "no triangles"),
    "short binary": (BINARY[:-60], "promises 4 triangles and it holds 2"),
    "short binary that starts with solid": (binary_stl(PART, b"solid a")[:-1], "cut off"),
    "count too small": (BINARY[:80] + b"\2\0\0\0" + BINARY[84:], "long enough for 4"),
    "count absurd": (BINARY[:80] + b"\xff" * 4 + BINARY[84:], "cut off"),
    "binary NaN": (binary_stl(PART * [[[1]], [[1]], [[np.nan]], [[1]]]), "triangle 3 .* NaN"),
    "ascii infinity": (TEXT.replace("1.25", "inf").encode(), "triangle 1 .* infinite"),
    "a word for a number": (TEXT.replace("1.25", "1.#QNAN").encode(), "triangle 1 is not"),
    "four corners": (TEXT.replace("endloop", "vertex 0 0 0 endloop").encode(), "three vertices"),
    "second solid cut off": ((TEXT + "solid b\n").encode(), "cut off after triangle 4"),
    "another format": (b"v 0 0 0\nv 1 0 0\nv 0 1 0\nf 1 2 3\n" * 9, "not an STL"),
    "compressed": (gzip.compress(BINARY), "not an STL"),
}


@pytest.fixture
def read(tmp_path):
    def write_and_read(content):
        (tmp_path / "part.stl").write_bytes(content)
        return read_stl(tmp_path / "part.stl")

    return write_and_read


@pytest.mark.parametrize("name", SHARED_MESHES)
def test_real_files_agree_with_numpy_stl(shared, name):
    path = shared / "data" / "meshes" / f"{name}.stl"
    np.testing.assert_allclose(read_stl(path), Mesh.from_file(str(path)).vectors, rtol=1e-6)


@pytest.mark.parametrize("form", GOOD)
def test_every_form_gives_the_same_triangles(read, form):
    np.testing.assert_array_equal(read(GOOD[form]), PART)


@pytest.mark.parametrize("form", BAD)
def test_refusals_name_the_cause(read, form):
    content, message = BAD[form]
    with pytest.raises(InputError, match=message):
        read(content)


@pytest.mark.parametrize(
    "whole", [BINARY, TEXT.removesuffix(" part\n").encode()], ids=["bin", "text"]
)
def test_a_file_cut_off_anywhere_is_refused(read, whole):
    for length in range(len(whole)):
        with pytest.raises(InputError):
            read(whole[:length])


def test_text_may_be_split_into_chunks_anywhere(read, monkeypatch):
    for size in range(200, 330):
        monkeypatch.setattr(stl, "_CHUNK_CHARACTERS", size)
        np.testing.assert_array_equal(read(GOOD["two solids"]), PART)


@pytest.mark.parametrize("form", ["ascii", "binary"])
def test_too_many_triangles(read, monkeypatch, form):
    monkeypatch.setattr(stl, "MAX_TRIANGLES", 3)
    with pytest.raises(InputError, match="more coarsely"):
        read(GOOD[form])


def test_a_missing_file_or_a_folder(tmp_path):
    with pytest.raises(InputError, match="No such file"):
        read_stl(tmp_path / "none.stl")
    with pytest.raises(InputError, match="not an ordinary file"):
        read_stl(tmp_path)
