import itertools
import json
import math
from functools import cache

import numpy as np
import pytest
import yaml
from bags import husky, waved, write_bag
from helpers import G, cli, imu, ns, rpy
from pipeline import Pipeline

from bench.recordings import TRIALS, broad
from quat_node import Quaternion, batch
from quat_node._formats import wire
from quat_node.core._stream.samples import ABSENT, UNKNOWN, VectorSample
from quat_node.tools._check import render
from quat_node.tools._check.diagnose import diagnose
from quat_node.tools._check.recording import Recorder

FAULTS = {
    "acceleration_unit": "g",
    "angular_velocity_unit": "deg/s",
    "input_world": "ned",
    "input_inverted": True,
    "input_order": "wxyz",
}
COMBINATIONS = [
    dict(itertools.compress(FAULTS.items(), chosen))
    for chosen in itertools.product((0, 1), repeat=5)
]


def corrupt(samples, faults):
    q = np.array([sample.orientation for sample in samples])
    gyro, acceleration = (np.array([sample[i] for sample in samples]) for i in (4, 6))
    if "input_world" in faults:
        q = batch.multiply_wxyz((0, math.sqrt(0.5), math.sqrt(0.5), 0), q)
    if "input_inverted" in faults:
        q = batch.conjugate_wxyz(q)
    if "input_order" in faults:
        q = np.roll(q, 1, axis=1)
    gyro = np.degrees(gyro) if "angular_velocity_unit" in faults else gyro
    acceleration = acceleration / G if "acceleration_unit" in faults else acceleration
    columns = (map(tuple, each.tolist()) for each in (q, gyro, acceleration))
    return [
        sample._replace(orientation=a, angular_velocity=b, acceleration=c)
        for sample, a, b, c in zip(samples, *columns, strict=True)
    ]


def check(samples):
    recorder, writer = Recorder("/imu"), wire.Writer(wire.IMU)
    for index, sample in enumerate(samples):
        data = writer.write(sample.stamp, sample.frame, "", wire.imu_values(sample))
        recorder.add(ns(1 + index / 100), data)
    return diagnose(recorder.finish())


def ids(diagnosis):
    return {finding.id for finding in diagnosis.findings}


def repairs(diagnosis):
    """One of the real sensors has a bias of its own."""
    return {name: value for name, value in diagnosis.parameters.items() if name != "gyro_bias"}


@cache
def real_stream(data, name):
    if name == "husky":
        return husky(data)
    trial = broad(name)
    return [
        imu(
            1 + row * trial.period,
            None,
            trial.gyro[row].tolist(),
            trial.acceleration[row].tolist(),
            orientation=tuple(trial.truth[row]),
        )
        for row in np.flatnonzero(np.isfinite(trial.truth[:, 0]))[::3]
    ]


@pytest.mark.parametrize("name", ["husky", *TRIALS])
def test_every_combination_of_faults_on_real_streams_is_repaired(data, sweep, name):
    clean = real_stream(data, name)
    for faults in sweep(COMBINATIONS, 2):
        diagnosis = check(corrupt(clean, faults))
        # On its side, a sensor in NED cannot be told from one with a negated acceleration.
        if name == "husky" and "input_world" in faults:
            assert "z_down_world" in ids(diagnosis)
            faults = {key: value for key, value in faults.items() if key != "input_world"}
        assert repairs(diagnosis) == faults


@pytest.mark.parametrize("name", ["husky", *TRIALS])
def test_short_pieces_of_real_streams_never_get_a_wrong_repair(data, sweep, name):
    clean, rng = real_stream(data, name), np.random.default_rng(0)
    for faults in sweep(COMBINATIONS * 3, 16):
        size = rng.choice([100, 300, 1000])
        start = rng.integers(len(clean) - size)
        found = repairs(check(corrupt(clean[start : start + size], faults)))
        assert found.items() <= faults.items(), (start, size)


@pytest.mark.parametrize("name", TRIALS)
def test_units_without_an_orientation(data, sweep, name):
    raw = [sample._replace(orientation_covariance=ABSENT) for sample in real_stream(data, name)]
    for faults in sweep(COMBINATIONS[::8], 1):
        assert repairs(check(corrupt(raw, faults))) == faults


def test_a_ground_robot_with_no_orientation_gets_only_what_it_proves(data):
    raw = [sample._replace(orientation_covariance=ABSENT) for sample in real_stream(data, "husky")]
    diagnosis = check(corrupt(raw, COMBINATIONS[24]))
    assert diagnosis.parameters == {"acceleration_unit": "g"}
    assert "gyro_in_degrees" in ids(diagnosis)


def test_the_repair_restores_the_stream():
    clean = waved()
    broken = corrupt(clean, FAULTS)
    written = yaml.safe_load(render.as_parameter_file(check(broken)))["/**"]["ros__parameters"]
    for got, wanted in zip(Pipeline(**written).feed(broken), clean, strict=True):
        assert Quaternion.from_wxyz(got.orientation).is_same_rotation(
            Quaternion.from_wxyz(wanted.orientation)
        )
        assert got[4] + got[6] == pytest.approx(wanted[4] + wanted[6])


def each(**changes):
    return lambda samples: [
        sample._replace(**{k: v(sample) if callable(v) else v for k, v in changes.items()})
        for sample in samples
    ]


def sideways(samples):
    return Pipeline(mount_roll="-90 deg").feed(samples)


@pytest.mark.parametrize(
    ("change", "expected"),
    [
        (list, ""),
        (
            each(orientation=lambda s: tuple(16384 * v for v in s.orientation)),
            "unnormalised_quaternion",
        ),
        (each(orientation_covariance=ABSENT), "orientation_absent"),
        (each(orientation=(0.0,) * 4), "orientation_absent"),
        (each(orientation=(1.0, 0, 0, 0)), "placeholder_orientation"),
        (each(acceleration=(0.01, 0.02, -0.01)), "gravity_removed"),
        (each(acceleration=lambda s: tuple(100 * v for v in s.acceleration)), "acceleration_scale"),
        (each(angular_velocity=lambda s: tuple(4 * v for v in s.angular_velocity)), "gyro_scale"),
        (each(angular_velocity=lambda s: s.angular_velocity[::-1]), "gyro_axes"),
        (
            each(orientation=lambda s: s.orientation[:1] + s.orientation[:0:-1]),
            "orientation_disagrees",
        ),
        (each(angular_velocity=lambda s: tuple(v + 0.01 for v in s.angular_velocity)), "gyro_bias"),
        (sideways, "mount_not_level"),
        (each(stamp=0), "zero_stamps"),
        (each(stamp=lambda s: s.stamp // ns(0.04) * ns(0.04)), "repeated_stamps"),
        (lambda s: s + s, "backward_stamps"),
        (lambda s: s[:500] + s[520:], "gaps"),
        (lambda s: s[::15], "low_rate"),
        (each(angular_velocity_covariance=UNKNOWN), "angular_velocity_covariance"),
        (each(orientation_covariance=(math.nan,) * 9), "orientation_covariance"),
        (
            each(acceleration_covariance=(1, 0, 0, 0, -1, 0, 0, 0, 1)),
            "linear_acceleration_covariance",
        ),
        (each(angular_velocity_covariance=ABSENT), "angular_velocity_absent"),
        (each(frame=""), "bad_frame_id"),
        (each(frame="/imu"), "bad_frame_id"),
        (each(frame=lambda s: f"imu{s.stamp // ns(5)}"), "changing_frame_id"),
        (lambda s: [s[0]._replace(acceleration=(math.inf, 0, 0)), *s[1:]], "not_finite"),
    ],
    ids=lambda value: value if isinstance(value, str) else "",
)
def test_each_fault_alone_gives_only_its_finding(change, expected):
    diagnosis = check(change(waved()))
    assert ids(diagnosis) == set(expected.split()) and diagnosis.exit_code == bool(expected)
    written = {
        "placeholder_orientation": {"orientation_source": "fusion"},
        "gyro_scale": {"gyro_matrix": [0.25, 0, 0, 0, 0.25, 0, 0, 0, 0.25]},
        "gyro_axes": {"gyro_matrix": [0, 0, 1, 0, 1, 0, 1, 0, 0]},
        "gyro_bias": {"gyro_bias": pytest.approx([0.01] * 3, abs=1e-4)},
    }
    assert diagnosis.parameters == written.get(expected, {})
    assert all(any(c.isdigit() for c in each.evidence) for each in diagnosis.findings)


def test_a_mount_is_only_suggested():
    text = render.as_parameter_file(check(sideways(waved())))
    assert '# mount_roll: "90.0 deg"' in text and "level robot" in " ".join(
        text.replace("#", "").split()
    )
    assert yaml.safe_load(text) == {"/**": {"ros__parameters": {"orientation_source": "auto"}}}


def test_a_sensor_that_never_moved_is_not_judged():
    diagnosis = check([imu(1 + i / 100, rpy(yaw=30)) for i in range(500)])
    text = " ".join(render.as_text(diagnosis).split())
    assert diagnosis.exit_code == 2 and not diagnosis.findings
    assert all(words in text for words in ("gyro's unit", "input_inverted", "NWU", "Ten seconds"))
    assert check(waved(5)).exit_code == 2


def test_wild_streams_never_crash_it():
    clean, wild = waved(200), [0.0, math.nan, math.inf, 1e300, -1e-300, -1.0]
    for seed in range(150):
        rng, samples = np.random.default_rng(seed), []
        share, fields = rng.choice([0.05, 0.95, 1]), rng.choice(8, rng.integers(1, 4))
        for sample in clean[: rng.choice([21, 200])]:
            values = list(sample)
            for field in fields[rng.random(len(fields)) < share]:
                if field == 0:
                    values[0] = int(rng.choice([0, 5, -5 * 10**9, 2 * 10**18][: 1 + seed % 4]))
                elif field > 1:
                    values[field] = tuple(rng.choice(wild[: 1 + seed % 6], len(values[field])))
            samples.append(type(sample)(*values))
        assert json.loads(render.as_json(check(samples)), parse_constant=pytest.fail)[
            "messages"
        ] == len(samples)


def test_the_command_and_its_files(tmp_path):
    hostile = "imu\n    use_mag: true\x1b[2J\u2028$\\frac{$"
    bag = write_bag(tmp_path / "a bag é", {"/" + hostile: corrupt(waved(frame=hostile), FAULTS)})
    params, plot = tmp_path / "imu.yaml", tmp_path / "imu.png"
    params.write_text("my own edits")
    done = cli("check", bag, "--params", params, "--plot", plot, hide=["rclpy"])
    assert done.returncode == 1 and "Traceback" not in done.stderr
    assert all(line.isprintable() for line in (done.stdout + done.stderr).split("\n"))
    assert yaml.safe_load(params.read_text()) == {"/**": {"ros__parameters": FAULTS}}
    assert (tmp_path / "imu.yaml.1.bak").read_text() == "my own edits"
    assert plot.read_bytes().startswith(b"\x89PNG")
    result = json.loads(cli("check", bag, "--json").stdout)
    assert result["parameters"] == FAULTS and result["topic"] == "/" + hostile
    assert cli("check", write_bag(tmp_path / "clean", {"/imu": waved()})).returncode == 0


@pytest.mark.parametrize(
    ("yaw", "found"), [(0, set()), (-90, {"heading_from_north"}), (130, {"heading_not_magnetic"})]
)
def test_a_magnetometer_tells_where_the_heading_is_zero(tmp_path, yaw, found):
    clean = waved()
    attitudes = [Quaternion.from_wxyz(each.orientation) for each in clean]
    topics = {"/imu": [], "/mag": []}
    for sample, q in zip(clean, attitudes, strict=True):
        topics["/imu"].append(sample._replace(orientation=(rpy(yaw=yaw) * q).wxyz))
        field = q.rotate_inverse((0, 2e-5, -4e-5))
        topics["/mag"].append(VectorSample(sample.stamp, "imu", (field,)))
    result = json.loads(cli("check", write_bag(tmp_path / "bag", topics), "--json").stdout)
    assert {finding["id"] for finding in result["findings"]} == found
    assert not result["parameters"] and not result["undecided"]


def test_novatel(data):
    result = json.loads(cli("check", data / "novatel" / "ins2.bag", "--json").stdout)
    found = {finding["id"] for finding in result["findings"]}
    assert {"orientation_absent", "angular_velocity_absent", "gravity_removed"} <= found
    assert result["messages"] == 766 and not result["parameters"]
