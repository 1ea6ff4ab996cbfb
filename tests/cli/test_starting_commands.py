import csv
import io
import json
import shutil
import subprocess
import sys
import zipfile
from pathlib import Path

import pytest

from support.cli import wearline
from support.live_setup import Administrator
from support.pipeline import configure
from support.servers import free_port, wait_until
from wearline.cli.entry import PANELS
from wearline.core import InputError, parse_config

ROOT = Path(__file__).parents[2]


@pytest.fixture(autouse=True)
def in_scratch_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.mark.parametrize("command", [name for names in PANELS.values() for name in names])
def test_each_command_has_help(command):
    assert "Usage:" in wearline(command, "--help").stdout


def test_help_imports_nothing_heavy():
    done = subprocess.run([sys.executable, "-X", "importtime", "-m", "wearline.cli", "--help"], capture_output=True)
    assert done.returncode == 0
    assert not [name for name in (b"numpy", b"pydantic", b"httpx") if name in done.stderr]


def test_from_init_to_a_plot():
    assert wearline("init").exit_code == 0
    assert wearline("init").exit_code == 2
    assert "ok      broker" in wearline("check").stdout
    wearline("simulate", "--out", "engines.csv", "--engines", 2, "--hours", 1500)
    assert "degrading" in wearline("replay", "engines.csv").stdout
    assert "--asset" in wearline("explain", "engines.csv", "--plot", "p.png").stderr
    laws = json.loads(
        wearline("explain", "engines.csv", "--asset", "dg-02", "--plot", "p.png", "--format", "json").stdout
    )
    assert sum(law["weight"] for law in laws) == pytest.approx(3)
    assert Path("p.png").read_bytes().startswith(b"\x89PNG")


def test_init_makes_new_private_secrets():
    wearline("init", "--compose")
    secrets = [line.split("=")[1] for line in Path(".env").read_text().splitlines() if "_GID" not in line]
    assert Path("wearline.toml").stat().st_mode & 0o020, "the container saves it through its group"
    assert len(set(secrets)) == len(secrets) == 10 and Path(".env").stat().st_mode & 0o077 == 0


@pytest.mark.parametrize(
    ("values", "step", "limit", "reached"),
    [("3.6 16.1 27.0 36.5 44.8 52.0 58.2 63.6 68.3 72.4", 2, 90, 32.8), ("0 0.67 1.56 2.78 4.54 7.35", 5, 100, 40)],
)
def test_the_published_series_through_replay(values, step, limit, reached):
    Path("wearline.toml").write_text(f"types.default.parameters.y.limit = {limit}")
    Path("r.csv").write_text("asset,usage,y\n" + "".join(f"a,{i * step},{y}\n" for i, y in enumerate(values.split())))
    *_, last = csv.DictReader(io.StringIO(wearline("replay", "r.csv", "--format", "csv").stdout))
    assert float(last["usage"]) + float(last["rul"]) == pytest.approx(reached, abs=1.5)


def test_check_tries_the_connections(tmp_path, mosquitto, influxdb):
    configure(tmp_path, broker=mosquitto, influxdb=influxdb)
    assert wearline("check").exit_code == 0
    mosquitto.kill()
    result = wearline("check")
    assert result.exit_code == 1 and "FAILED  broker" in result.stdout and "ok      InfluxDB" in result.stdout


@pytest.mark.parametrize(
    ("text", "advice"),
    [
        ("", "types: add at least one asset type"),
        ("types.a.parameters.p.limt = 1", "types.a.parameters.p.limt: unknown key. Did you mean 'limit'"),
        ("types.a.warn_within = -1", "types.a.warn_within: Input should be greater than 0"),
        ("types.a = {}\nhttp.listen = 80", 'http.listen: write an address as "host:port"'),
        ("types.a = {}\nmqtt.url = 'mqtt://me:hunter2@host'", "mqtt.url: put the user and password in"),
        ("[types", "not valid TOML"),
    ],
)
def test_a_wrong_configuration_names_the_key_and_the_fix(text, advice):
    with pytest.raises(InputError, match=advice) as error:
        parse_config(text)
    assert "hunter2" not in str(error.value)


def test_variables_override_the_file():
    variables = {"WEARLINE_TYPES__BIG_PUMP__WARN_WITHIN": "5", "WEARLINE_INFLUXDB__TOKEN": "123"}
    config = parse_config("types.Big-Pump = {}\ninfluxdb.url = 'http://localhost'", environment=variables)
    assert (config.types["Big-Pump"].warn_within, config.influxdb.token.get_secret_value()) == (5, "123")


def test_the_demo_reaches_an_alarm():
    output, port = Path("demo.txt"), free_port()
    with output.open("wb") as file:
        demo = subprocess.Popen([sys.executable, "-m", "wearline.cli", "demo", "--port", str(port)], stdout=file)
    try:
        wait_until(lambda: "Alarm (warning)" in output.read_text())
        Administrator(f"http://127.0.0.1:{port}", None).change("types.diesel.warn_within", 400)
    finally:
        demo.terminate()
    assert demo.wait() == 0 and "simulated" in output.read_text()
    engines = [line.split()[2] for line in output.read_text().splitlines() if line.startswith("Alarm")]
    assert len(engines) == len(set(engines))


def test_the_wheel_holds_every_file_of_every_folder(tmp_path):
    folders = [path.parent.name for path in ROOT.glob("*/py.typed")]
    for folder in folders:
        shutil.copytree(ROOT / folder, tmp_path / folder, ignore=shutil.ignore_patterns("__pycache__"))
    for name in ("pyproject.toml", "README.md"):
        shutil.copy(ROOT / name, tmp_path)
    sources = {
        f"wearline/{p.relative_to(tmp_path)}"
        for folder in folders
        for p in (tmp_path / folder).rglob("*")
        if p.is_file()
    }
    subprocess.run([sys.executable, "-m", "build", "--wheel", "--no-isolation"], check=True, capture_output=True)
    with zipfile.ZipFile(next(Path("dist").glob("*.whl"))) as wheel:
        assert len(sources) > 100 and sources <= set(wheel.namelist())
