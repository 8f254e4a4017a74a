"""The compose file and the installable packages. No Docker engine is needed, so the image itself is not built."""

import json
import re
import shutil
import site
import subprocess
import sys
import venv
from pathlib import Path

import pytest
import yaml

from tests.servers import RUNOFF, Api, Worker, environment, program, until
from tests.service_fixtures import QUICK, ended, problem, required, submit
from tests.support import EXAMPLES, ROOT

COMPOSE = ROOT / "docker-compose.yml"
SERVICES = yaml.safe_load(COMPOSE.read_text())["services"]


def check(*command, **options):
    done = subprocess.run(command, capture_output=True, text=True, **options)
    assert done.returncode == 0, done.stdout + done.stderr
    return done.stdout


def test_the_compose_file_fits_its_schema_and_ships_no_secret():
    check(RUNOFF.with_name("check-jsonschema"), "--builtin-schema", "vendor.compose-spec", COMPOSE)
    variables = re.findall(r"\$\{(\w+)(.?.?)", COMPOSE.read_text())
    assert set(variables) == {(name, ":?") for name in ("POSTGRES_PASSWORD", "REDIS_PASSWORD", "RUNOFF_API_KEYS")}
    assert all(
        "${" in value for service in SERVICES.values() for value in service["environment"].values() if value != "runoff"
    )
    assert re.findall(r"^USER (\d+)$", (ROOT / "Dockerfile").read_text(), re.MULTILINE) == ["10001"]


def test_the_compose_files_commands_work(postgres, redis, tmp_path):
    settings = {"database_url": postgres.new_database(), "broker_url": redis.url, "api_keys": "pricing:a-long-key"}
    api, worker = Api(workers=1, **settings), Worker(workers=1, **settings)
    assert set(SERVICES["api"]["environment"]) == {f"RUNOFF_{name.upper()}" for name in settings}
    here = {"8000": str(api.port), "0.0.0.0": "127.0.0.1", "/tmp/": f"{tmp_path}/"}

    def local(words):
        programs = {"runoff": [RUNOFF], "CMD-SHELL": ["sh", "-c"], "CMD": [], "python": [sys.executable]}
        moved = [re.sub("|".join(map(re.escape, here)), lambda found: here[found[0]], word) for word in words]
        return [part for word in moved for part in programs.get(word, [word])]

    def is_healthy(name):
        probe = local(SERVICES[name]["healthcheck"]["test"])
        return subprocess.run(probe, capture_output=True, env=environment() | {"no_proxy": "*"}).returncode == 0

    api.command, worker.command = local(SERVICES["api"]["command"]), local(SERVICES["worker"]["command"])
    with api:
        assert (is_healthy("api"), is_healthy("worker")) == (False, False)
        check(*local(SERVICES["migrate"]["command"]), env=environment(**settings))
        with worker:
            until(lambda: is_healthy("api") and is_healthy("worker"))
            problem(api.client.post("/v1/runs", json=QUICK), 401, "unauthorized")
            api.client.auth = ("", "a-long-key")
            assert ended(api.client, submit(api.client, QUICK))["status"] == "succeeded"
            assert "a-long-key" not in api.log() + worker.log()


def test_the_manuals_steps_back_up_and_restore_postgres(postgres, open_client, tmp_path):
    manual = (ROOT / "docs" / "service" / "backups.md").read_text().partition("## Postgres")[2]
    manual = re.sub("docker compose (stop|up)", ":", manual.replace("docker compose exec -T postgres ", ""))
    backing_up, restoring, *_ = re.findall(r"^```sh\n(.*?)^```", manual, re.M | re.S)
    tools = Path(required(lambda: program("initdb"))).resolve().parent
    server = {"PGHOST": "127.0.0.1", "PGPORT": str(postgres.port), "PGPASSWORD": postgres.password}
    there = {"cwd": tmp_path, "env": {"PATH": f"{tools}:/usr/bin:/bin", **server}}
    check(tools / "createdb", "-U", "runoff", "runoff", **there)
    client = open_client(database_url=postgres.url("runoff"))
    run = client.finish(QUICK)
    draws = client.get(run["links"]["draws"]).text
    check("sh", "-c", backing_up, **there)
    client.delete(run["links"]["self"])
    client.store.close()
    check("sh", "-c", restoring, **there)
    assert (client.get(run["links"]["self"]).json(), client.get(run["links"]["draws"]).text) == (run, draws)
    assert client.finish(QUICK)["status"] == "succeeded"


def image_context(directory):
    """Only what .dockerignore lets through, which shows that it is enough."""
    directory.mkdir()
    for name in re.findall(r"^!(.+)$", (ROOT / ".dockerignore").read_text(), re.MULTILINE):
        if (ROOT / name).is_dir():
            shutil.copytree(ROOT / name, directory / name, ignore=shutil.ignore_patterns("__pycache__"))
        else:
            shutil.copy(ROOT / name, directory)
    return directory


def installed(target, directory):
    """The Python of a new environment, and the folder of its packages."""
    # It borrows this one's libraries by path, which leaves the editable checkout behind.
    venv.create(directory / "venv", symlinks=True)
    [packages] = (directory / "venv").glob("lib/*/site-packages")
    (packages / "borrowed.pth").write_text("\n".join(site.getsitepackages()))
    python = directory / "venv" / "bin" / "python"
    offline = ["--no-deps", "--no-index", "--no-build-isolation", "--ignore-installed", "--no-compile"]
    check(python, "-m", "pip", "--quiet", "install", *offline, target, cwd=directory)
    return python, packages


def test_it_installs_from_git_and_runs_the_main_job(tmp_path):
    required(lambda: program("git"))
    if not (ROOT / ".git").exists():
        pytest.skip("this is not a git checkout")
    python, _ = installed(f"git+{ROOT.as_uri()}", tmp_path)
    here = "import runoff; print(runoff.__file__, runoff.reserve(runoff.example('taylor_ashe.csv'), model='mack'))"
    assert re.match(rf"{re.escape(str(tmp_path))}.*18,680,856", check(python, "-I", "-c", here, cwd=tmp_path), re.S)


def test_a_wheel_of_the_images_files_serves_outside_the_checkout(tmp_path, monkeypatch):
    python, packages = installed(image_context(tmp_path / "context"), tmp_path)
    monkeypatch.setenv("NUMBA_DISABLE_JIT", "1")  # This copy would compile the fast sampler again, and never use it.
    api = Api(workers=1)
    api.command[0] = python.with_name("runoff")
    with api:
        example = Path(re.search(r"-d '?@(.+\.json)", api.log())[1])
        assert example.is_relative_to(packages)
        assert json.loads(example.read_text())["data"] == json.loads((EXAMPLES / example.name).read_text())["data"]
        run = ended(api.client, submit(api.client, json.loads(example.read_text())))
        assert run["summary"]["figures"]["point"] == pytest.approx(18_680_856, abs=1)
        assert {api.client.get(path).status_code for path in ("/", "/readyz", run["links"]["report"])} == {200}
        two_quarters_in_python(python, example.with_name("two_quarters.py"), api, tmp_path)


def two_quarters_in_python(python, script, api, directory):
    assert len([line for line in script.read_text().splitlines() if line]) <= 12
    printed = check(python, "-I", script, cwd=directory, env=environment() | {"RUNOFF_URL": api.url, "no_proxy": "*"})
    assert re.search(r"odp_bootstrap.*Liability.*total", printed, re.S)
    [locked] = api.client.get("/v1/runs", params={"locked": True}).json()["items"]
    verified = check(python.with_name("runoff"), "verify", "2026Q1.zip", cwd=directory, env=environment())
    assert (locked["kind"], "The pack verifies" in verified) == ("movement", True)
