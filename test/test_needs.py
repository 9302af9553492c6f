"""What the suite does without a pip-only module, and with its long sweeps."""

import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
FILES = {
    "test_top.py": "import ruckig\ndef test(): pass",
    "test_asked.py": "import pytest\npytest.importorskip('ruckig')\ndef test(): pass",
    "test_inside.py": """
import pytest
from quat_node._errors import require
def test_import(): import ruckig
def test_require(): require('ruckig')
def test_asked(): pytest.importorskip('ruckig')
@pytest.mark.needs('ruckig')
def test_marked(): pass
def test_a_misspelt_import_still_fails(): import rukcig
@pytest.mark.exhaustive
def test_sweep(): pass
""",
}
# With a plugin that imports each file while its folder is collected, as launch_testing's does.
START = """
import runpy, sys, pytest
sys.modules['ruckig'] = None
class Early:
    def pytest_pycollect_makemodule(self, path):
        runpy.run_path(str(path))
pytest.main(plugins=[Early()])
"""


@pytest.mark.parametrize(
    ("flags", "summary"),
    [
        ([], "1 failed, 6 skipped, 1 deselected"),
        (["--require-all", "--exhaustive"], "4 failed, 1 passed, 3 errors"),
    ],
)
def test_outcomes(tmp_path, flags, summary):
    for name in ("setup.cfg", "test/conftest.py", "test/support/needs.py"):
        (tmp_path / name).parent.mkdir(exist_ok=True)
        shutil.copy(ROOT / name, tmp_path / name)
    for name, text in FILES.items():
        (tmp_path / "test" / name).write_text(text)
    done = subprocess.run(
        [
            sys.executable,
            "-c",
            START,
            "--continue-on-collection-errors",
            "--disable-warnings",
            *flags,
        ],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert re.search(rf"= {summary}(, \d+ warnings?)? in", done.stdout), done.stdout
    assert "only pip brings it" in done.stdout, done.stdout
