"""What docs/deployment.md and the install messages tell a user to do."""

import os
import re
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest
import yaml
from diagnostic_msgs.msg import DiagnosticArray
from needs import PIP_ONLY

from quat_node._errors import missing_module
from quat_node._formats.node_settings import NODES

ROOT = Path(__file__).parents[2]
PAGE = (ROOT / "docs" / "deployment.md").read_text(encoding="utf-8")
SYSTEM_PYTHON = "/usr/bin/python3"


def test_the_aggregator_rule_finds_every_node(fast_ros):
    rule = yaml.safe_load(re.search(r"```yaml\n(analyzers:.*?)```", PAGE, re.DOTALL)[1])
    parts = rule["analyzers"]["ros__parameters"]["orientation"]["contains"]
    reports = fast_ros.record(DiagnosticArray, "/diagnostics")
    for command, namespace in zip(NODES, ("", "/left", "/a/b", ""), strict=True):
        fast_ros.start(command, name=f"{namespace}/{command}_node")

    def found():
        names = {status.name for report in reports for status in report.status}
        return [name for name in names if any(part in name for part in parts)]

    fast_ros.wait_for(lambda: len(found()) == len(NODES), "a matching status of each node")


def test_the_manual_names_the_versions_that_the_messages_do():
    for module in ("rosbags", "vqf"):
        assert f"`{re.search(r'pip install ([^ ]+)', missing_module(module))[1]}`" in PAGE


@pytest.fixture
def system(tmp_path):
    """Runs a shell line with the system's own Python, whose user folder is `tmp_path`."""
    variables = {"PATH": os.defpath, "HOME": str(tmp_path), "PYTHONPATH": str(ROOT)}
    variables |= {"PIP_NO_INDEX": "1", "PIP_FIND_LINKS": str(tmp_path)}

    def run(line):
        return subprocess.run(line, shell=True, env=variables, capture_output=True, text=True)

    if not Path("/etc/debian_version").exists() or run(f"{SYSTEM_PYTHON} -m pip -V").returncode:
        pytest.skip("this takes Debian's or Ubuntu's python3-pip")
    return run


def advice(system, module):
    code = f"from quat_node._errors import missing_module; print(missing_module('{module}'))"
    return system(f'{SYSTEM_PYTHON} -c "{code}"').stdout.strip().partition("installed: ")[2]


def test_the_systems_python_accepts_the_line_that_it_is_told(system, tmp_path):
    with zipfile.ZipFile(tmp_path / "tiny-1-py3-none-any.whl", "w") as wheel:
        wheel.writestr("tiny.py", "")
        wheel.writestr("tiny-1.dist-info/METADATA", "Metadata-Version: 2.1\nName: tiny\nVersion: 1")
        wheel.writestr("tiny-1.dist-info/WHEEL", "Wheel-Version: 1.0\nRoot-Is-Purelib: true")
        wheel.writestr("tiny-1.dist-info/RECORD", "")
    done = system(advice(system, "tiny"))
    assert done.returncode == 0, done.stderr
    assert system(f"{SYSTEM_PYTHON} -c 'import tiny; print(tiny)'").stdout.count(str(tmp_path))


def test_what_apt_has_comes_from_apt(system):
    for module in ("matplotlib", "scipy", "tqdm", "transforms3d", "yaml"):
        assert advice(system, module) == f"sudo apt install python3-{module}"
        assert f"<exec_depend>python3-{module}<" in (ROOT / "package.xml").read_text()


def test_package_xml_declares_all_that_the_source_and_the_launch_files_import():
    declared = set(
        re.findall(r"<exec_depend>(?:python3-)?(.*?)<", (ROOT / "package.xml").read_text())
    )
    # `compression` is in the standard library from Python 3.14.
    known = declared | PIP_ONLY | sys.stdlib_module_names | {"quat_node", "compression"}
    for path in (*ROOT.glob("quat_node/**/*.py"), *ROOT.glob("launch/*.py")):
        pattern = r"^ *(?:from (\w+)[\w.]* import |import (\w+))"
        imported = {a or b for a, b in re.findall(pattern, path.read_text("utf-8"), re.MULTILINE)}
        assert imported <= known, path
