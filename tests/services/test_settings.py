import json
import logging
import os

import pytest
from pydantic import ValidationError

from services.addresses import postgres_url
from services.cores import usable_cores
from services.logs import JsonFormatter, logged_with
from services.settings import Settings
from services.store.ids import new_id


@pytest.mark.parametrize(
    "settings",
    [
        {"api_keys": "hunter2"},
        {"api_keys": "a:hunter2,b:hunter2"},
        {"api_keys": "a:hunter2,b:"},
        {"api_keys": "a/Ana:hunter2"},
        {"api_keys": "a/Ana/:hunter2"},
        {"api_keys": "a/Ana/hunter2:key"},
        {"api_keys": "a/An\na/read:hunter2"},
        {"database_url": "mysql://me:hunter2@host/db"},
        {"database_url": "postgresql://me:hunter2/x@host/db"},
        {"database_url": "postgresql://me:x@hunter2@host/db"},
        {"broker_url": "redis://:hunter2@host"},
    ],
)
def test_a_bad_setting_is_refused_without_showing_its_secret(settings):
    with pytest.raises(ValidationError) as raised:
        Settings(**settings)
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("name", "url", "cause"),
    [
        ("broker_url", "sentinel://:hunter2@a:26379/0;sentinel://:hunter2@b:26379/0", "Sentinel"),
        ("broker_url", "redis+sentinel://:hunter2@a:26379,b:26379/master", "Sentinel"),
        ("broker_url", "redis://:hunter2@a:6379/0;redis://b:6379/0", "Several Redis servers"),
        ("broker_url", "redis://:hunter2@a:6379,b:6379/0", "Several Redis servers"),
        ("broker_url", "amqp://me:hunter2@a", "must start with redis://"),
        ("broker_url", "rediss://:hunter2@a?ssl_cert_reqs=no", "ssl_cert_reqs must be"),
        ("database_url", "postgresql://me:hunter2@a:5432,b:99999/db", "port from 1 to 65535"),
        ("database_url", "postgresql://me:1,hunter2/x@a/db", "percent-encoding"),
    ],
)
def test_a_url_is_refused_for_its_real_cause(name, url, cause):
    with pytest.raises(ValidationError, match=cause) as raised:
        Settings(**{"database_url": "postgresql://host/db", name: url})
    assert "hunter2" not in str(raised.value)


@pytest.mark.parametrize(
    ("hosts", "names", "ports"),
    [("a:1,b:2", "a,b", "1,2"), ("a,b.c:2", "a,b.c", "5432,2"), ("[::1]:1,[::2]", "::1,::2", "1,5432")],
)
def test_postgres_may_have_several_hosts(hosts, names, ports):
    url = f"postgresql://me:p,w%40@{hosts}/db?sslmode=require"
    assert set(Settings(database_url=url).secrets()) == {"p,w%40", "p,w@"}
    parsed = postgres_url(url)
    assert (parsed.username, parsed.password, parsed.database) == ("me", "p,w@", "db")
    assert parsed.query == {"host": names, "port": ports, "sslmode": "require", "target_session_attrs": "read-write"}


V1 = {"proc/self/cgroup": "3:memory:/other\n2:cpu,cpuacct:/docker/abc\n"}
V1_FOLDER = "sys/fs/cgroup/cpu,cpuacct"


@pytest.mark.parametrize(
    ("files", "cores"),
    [
        ({}, 64),
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "max 100000\n"}, 64),
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "250000 100000\n"}, 3),
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "10000 100000\n"}, 1),
        ({"proc/self/cgroup": "0::/\n", "sys/fs/cgroup/cpu.max": "9900000 100000\n"}, 64),
        ({"proc/self/cgroup": "0::/a/b\n", "sys/fs/cgroup/a/cpu.max": "4 1", "sys/fs/cgroup/a/b/cpu.max": "6 1"}, 4),
        (V1 | {f"{V1_FOLDER}/cpu.cfs_quota_us": "500000\n", f"{V1_FOLDER}/cpu.cfs_period_us": "100000\n"}, 5),
        (V1 | {f"{V1_FOLDER}/cpu.cfs_quota_us": "-1\n", f"{V1_FOLDER}/cpu.cfs_period_us": "100000\n"}, 64),
    ],
)
def test_the_cores_respect_a_cpu_quota(files, cores, tmp_path, monkeypatch):
    monkeypatch.setattr(os, "sched_getaffinity", lambda _: range(64), raising=False)
    for name, content in files.items():
        (tmp_path / name).parent.mkdir(parents=True, exist_ok=True)
        (tmp_path / name).write_text(content)
    assert usable_cores(tmp_path) == cores


def test_logs_are_one_json_line_without_secrets():
    settings = Settings(
        api_keys="a:key-1", database_url="postgresql://me:p%40ss@host/db", broker_url="redis://:pw-3@host"
    )
    error = ValueError("key-1 p%40ss p@ss")
    record = logging.LogRecord("x", logging.ERROR, "", 0, "two\nlines %s", ("pw-3",), (ValueError, error, None))
    with logged_with(run_id="r"):
        line = JsonFormatter(settings.secrets()).format(record)
    assert "\n" not in line
    assert [json.loads(line)[name] for name in ("message", "exception", "run_id")] == [
        "two\nlines ***",
        "ValueError: *** *** ***",
        "r",
    ]
    assert not any(secret in repr(settings) for secret in settings.secrets())


def test_ids_sort_by_age():
    ids = [new_id() for _ in range(10_000)]
    assert ids == sorted(set(ids))
