"""Throwaway Postgres, PgBouncer, Redis, `runoff serve` and `runoff worker` processes, each on a port of its own."""

import json
import os
import secrets
import shutil
import signal
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import suppress
from pathlib import Path

import httpx
import psutil
import psycopg
import redis

RUNOFF = Path(sys.executable).with_name("runoff")
PATIENCE_SECONDS = 120
# Getting ready for later requests takes longer than starting does. This `runoff` leaves it until one needs it.
UNREADY = """
import sys, cli.main, workers.warming
workers.warming.Warming.start = lambda _: None
if "serve" in sys.argv:
    import api.service
    api.service.Service.starts_helpers_early = False
cli.main.main()
"""


class MissingProgram(Exception):
    pass


def program(name):
    found = shutil.which(name) or shutil.which(name, path="/usr/sbin")
    found = found or max(Path("/usr/lib/postgresql").glob(f"*/bin/{name}"), default=None)
    if not found:
        raise MissingProgram(f"{name} is not installed")
    return str(found)


def free_port():
    """Below the range of outgoing connections, so that none takes the port while its server restarts."""
    while True:
        port = 20_000 + secrets.randbelow(12_000)
        with suppress(OSError), socket.create_server(("127.0.0.1", port)):
            return port


def until(condition, seconds=PATIENCE_SECONDS):
    """The condition's first true value."""
    deadline = time.monotonic() + seconds
    while not (value := condition()):
        if time.monotonic() > deadline:
            raise TimeoutError(f"Still false after {seconds} s: {condition}")
        time.sleep(0.05)
    return value


def environment(**settings):
    """This process's, with no Runoff settings but those given."""
    inherited = {name: value for name, value in os.environ.items() if not name.startswith("RUNOFF_")}
    return inherited | {f"RUNOFF_{name.upper()}": str(value) for name, value in settings.items()}


def is_alive(process):
    with suppress(psutil.NoSuchProcess):
        return process.is_running() and process.status() != psutil.STATUS_ZOMBIE
    return False


class Server:
    """A command in a process group of its own, with its output in a file. It can be stopped and started again."""

    stop_signal = signal.SIGTERM

    def __init__(self, **options):
        self.directory = Path(tempfile.mkdtemp(prefix="runoff-test-"))
        self.log_path = self.directory / "log"
        self.options = {"cwd": self.directory} | options
        self.command, self.process, self.log_start = [], None, 0

    def __enter__(self):
        try:
            return self.start()
        except BaseException:
            self.__exit__()
            raise

    def __exit__(self, *_):
        if self.process:
            self.signal_group(signal.SIGCONT)
            with suppress(subprocess.TimeoutExpired):
                self.stop(seconds=15)
            self.kill()
        shutil.rmtree(self.directory, ignore_errors=True)

    def launch(self):
        with self.log_path.open("ab") as log:
            self.log_start = log.tell()
            streams = {"stdin": subprocess.DEVNULL, "stdout": log, "stderr": log}
            self.process = subprocess.Popen(self.command, start_new_session=True, **streams, **self.options)
        return self

    def start(self):
        if self.process is None or self.process.poll() is not None:
            self.launch()
        until(lambda: self.process.poll() is not None or self.answers())
        assert self.process.poll() is None, self.log()
        return self

    def stop(self, seconds=PATIENCE_SECONDS):
        self.process.send_signal(self.stop_signal)
        return self.process.wait(seconds)

    def kill(self):
        self.signal_group(signal.SIGKILL)
        self.process.wait()

    def signal_group(self, number):
        with suppress(ProcessLookupError):
            os.killpg(self.process.pid, number)

    def unready(self):
        """From its next start, a `runoff` command starts no helper early and does not compile the fast sampler."""
        self.command[:1] = [sys.executable, "-c", UNREADY]
        return self

    def children(self):
        return psutil.Process(self.process.pid).children(recursive=True)

    def log(self):
        return self.log_path.read_text(errors="replace")

    def events(self, message=None):
        lines = [json.loads(line) for line in self.log().split("\n")[:-1] if line.startswith("{")]
        return [line for line in lines if message in (None, line["message"])]

    def answers(self):
        """Whether its greeting has appeared since the last start."""
        return self.greeting.encode() in self.log_path.read_bytes()[self.log_start :]


class Postgres(Server):
    stop_signal = signal.SIGINT  # its fast shutdown

    def __init__(self, durable=False):
        initdb, postgres = program("initdb"), program("postgres")
        super().__init__(**({"user": "nobody"} if os.geteuid() == 0 else {}))  # Postgres refuses to run as root
        if "user" in self.options:
            shutil.chown(self.directory, "nobody")
        self.port, self.password = free_port(), secrets.token_hex(8)
        (self.directory / "password").write_text(self.password)
        (self.directory / "password").chmod(0o644)
        setup = ["-D", "data", "-U", "runoff", "-A", "password", "--pwfile=password", "-E", "UTF8", "--locale=C", "-N"]
        subprocess.run([initdb, *setup], check=True, capture_output=True, **self.options)
        self.command = [postgres, "-D", "data", "-h", "127.0.0.1", "-p", str(self.port), "-k", ""]
        self.command += ["-c", "timezone=Asia/Tokyo", *([] if durable else ["-F"])]  # so that a lost zone shows

    def url(self, database="postgres"):
        return f"postgresql://runoff:{self.password}@127.0.0.1:{self.port}/{database}"

    def answers(self):
        with suppress(psycopg.OperationalError), psycopg.connect(self.url()):
            return True
        return False

    def new_database(self, encoding="UTF8"):
        name = f"test_{secrets.token_hex(6)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE DATABASE {name} ENCODING '{encoding}' TEMPLATE template0")
        return self.url(name)


class PgBouncer(Server):
    """In transaction mode. It lends its sessions in turn, so a client's next statement reaches another."""

    greeting = "process up"

    def __init__(self, postgres):
        command, self.port, self.postgres = program("pgbouncer"), free_port(), postgres
        super().__init__(**({"user": "nobody"} if os.geteuid() == 0 else {}))  # It too refuses to run as root.
        (self.directory / "users").write_text(f'"runoff" "{postgres.password}"\n')
        (self.directory / "pgbouncer.ini").write_text(
            f"[databases]\n* = host=127.0.0.1 port={postgres.port}\n"
            f"[pgbouncer]\nlisten_addr = 127.0.0.1\nlisten_port = {self.port}\nunix_socket_dir =\n"
            "auth_type = plain\nauth_file = users\npool_mode = transaction\nserver_round_robin = 1\n"
            "default_pool_size = 3\nmin_pool_size = 3\n"
        )
        for path in (self.directory, *self.directory.iterdir()) if "user" in self.options else ():
            shutil.chown(path, "nobody")
        self.command = [command, "pgbouncer.ini"]

    def new_database(self):
        return self.postgres.new_database().replace(f":{self.postgres.port}/", f":{self.port}/")


class Redis(Server):
    greeting = "Ready to accept connections"

    def __init__(self):
        command, port = program("redis-server"), free_port()
        super().__init__()
        self.command = [command, "--bind", "127.0.0.1", "--port", str(port), "--save", ""]
        self.url = f"redis://127.0.0.1:{port}/0"
        self.client = redis.Redis.from_url(self.url)


class TlsRedis(Server):
    """It speaks only TLS, with a certificate for `name` that it has signed itself."""

    greeting = Redis.greeting

    def __init__(self, name="IP:127.0.0.1"):
        command, openssl, port = program("redis-server"), program("openssl"), free_port()
        super().__init__()
        self.certificate, self.url = self.directory / "certificate.pem", f"rediss://127.0.0.1:{port}/0"
        making = "req -x509 -newkey ec -pkeyopt ec_paramgen_curve:P-256 -nodes -keyout key.pem -out certificate.pem"
        naming = ["-subj", "/CN=Runoff tests", "-addext", f"subjectAltName={name}"]
        subprocess.run([openssl, *making.split(), *naming], check=True, capture_output=True, **self.options)
        self.command = [command, "--bind", "127.0.0.1", "--port", "0", "--tls-port", str(port), "--save", ""]
        self.command += ["--tls-cert-file", self.certificate, "--tls-key-file", "key.pem", "--tls-auth-clients", "no"]


class Api(Server):
    """`runoff serve`. Settings are given by name, as in Api(workers=1, api_keys="a:b")."""

    greeting = "Runoff is listening"

    def __init__(self, **settings):
        super().__init__(env=environment(**settings))
        self.port = free_port()
        self.command = [RUNOFF, "serve", "--port", str(self.port)]
        self.url = f"http://127.0.0.1:{self.port}"
        self.client = httpx.Client(base_url=self.url, timeout=PATIENCE_SECONDS, trust_env=False)


class Worker(Server):
    greeting = "worker ready"

    def __init__(self, **settings):
        super().__init__(env=environment(**settings))
        self.command = [RUNOFF, "worker"]
