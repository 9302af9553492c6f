"""What the suite does without a pip-only module, and with its long sweeps."""

import os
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
    code = "import sys, pytest; sys.modules['ruckig'] = None; pytest.main()"
    done = subprocess.run(
        [sys.executable, "-c", code, "--continue-on-collection-errors", *flags],
        cwd=tmp_path,
        env=os.environ | {"PYTEST_DISABLE_PLUGIN_AUTOLOAD": "1", "PYTEST_ADDOPTS": ""},
        capture_output=True,
        text=True,
    )
    assert f"= {summary} in" in done.stdout and "only pip brings it" in done.stdout, done.stdout
