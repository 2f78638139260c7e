"""The kernels' cache, on a package that is installed where it cannot write."""

import os
import subprocess
import sys

KERNEL = """
from lathewatch.models.compiled import kernel
from tiny.helper import value

@kernel
def answer():
    return value()
"""
HELPER = "from lathewatch.models.compiled import inner\nvalue = inner(lambda: {})\n"
ASK = "from tiny.main import answer; print(answer(), len(answer.stats.cache_hits))"


def test_the_cache_moves_to_the_user_notices_an_upgrade_and_can_be_done_without(tmp_path):
    package = tmp_path / "tiny"
    package.mkdir()
    (package / "__pycache__").touch()  # a file in the way stops even root from writing here
    (package / "__init__.py").touch()
    (package / "main.py").write_text(KERNEL)

    def answer_and_hits(value, cache):
        (package / "helper.py").write_text(HELPER.format(value))
        env = os.environ | {"XDG_CACHE_HOME": str(cache), "NUMBA_CACHE_DIR": ""}
        return subprocess.check_output([sys.executable, "-c", ASK], cwd=tmp_path, env=env).split()

    assert answer_and_hits(1, tmp_path / "cache") == [b"1", b"0"]
    assert answer_and_hits(1, tmp_path / "cache") == [b"1", b"1"]
    assert answer_and_hits(2, tmp_path / "cache") == [b"2", b"0"]
    assert answer_and_hits(2, package / "__pycache__") == [b"2", b"0"]
