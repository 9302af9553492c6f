"""Runs `check` on the sweep's streams."""

from dataclasses import replace

import numpy as np

from quat_node.tools._check.diagnose import diagnose
from quat_node.tools._check.render import as_text


def rng(seed=0):
    return np.random.default_rng(seed)


def both(stream):
    return stream, stream.raw()


def checked(stream, **changes):
    return diagnose(replace(stream, **changes).recording())


def ids(diagnosis):
    """A stream with no orientation always has a finding that says so."""
    return {finding.id for finding in diagnosis.findings} - {"orientation_absent"}


def said(diagnosis):
    return " ".join(as_text(diagnosis).split())
