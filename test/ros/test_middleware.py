"""The executables' own Fast DDS profile gives way to any of the user's."""

import os
from pathlib import Path

import pytest

from quat_node.ros._middleware import set_defaults

VARIABLE = "FASTDDS_DEFAULT_PROFILES_FILE"


@pytest.fixture(autouse=True)
def _bare(monkeypatch, tmp_path):
    monkeypatch.setattr(os, "environ", {})
    monkeypatch.chdir(tmp_path)


def test_without_a_profile_ours_is_used():
    set_defaults()
    assert "nack_supression_duration" in Path(os.environ[VARIABLE]).read_text()


@pytest.mark.parametrize("name", ["FASTDDS", "FASTRTPS"])
def test_a_named_profile_stands_even_if_it_is_missing(name):
    os.environ[f"{name}_DEFAULT_PROFILES_FILE"] = "mine.xml"
    set_defaults()
    assert os.environ.get(VARIABLE, "mine.xml") == "mine.xml"


def test_so_does_one_in_the_working_directory():
    Path("DEFAULT_FASTDDS_PROFILES.xml").write_text("<profiles/>")
    set_defaults()
    assert VARIABLE not in os.environ
