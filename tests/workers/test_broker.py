"""Which Redis the broker talks to, and whether it trusts it."""

import pytest
from kombu.exceptions import OperationalError
from redis import Redis

from services.settings import Settings
from tests.servers import TlsRedis, Worker
from tests.service_fixtures import QUICK, ended, required, submit
from workers.broker import QUEUE, Broker


@pytest.fixture(scope="module")
def secure():
    with required(TlsRedis) as server:
        yield server


def send(url):
    Broker(Settings(database_url="postgresql:///never-opened", broker_url=url)).top_up(1)


@pytest.mark.parametrize("options", ["", "?ssl_cert_reqs=required", "?ssl_check_hostname=true"])
def test_an_unknown_certificate_is_refused(secure, options):
    with pytest.raises(OperationalError, match="certificate verify failed"):
        send(secure.url + options)


def test_a_trusted_certificate_for_another_host_is_refused():
    with required(lambda: TlsRedis("DNS:other.invalid")) as other, pytest.raises(OperationalError, match="mismatch"):
        send(f"{other.url}?ssl_ca_certs={other.certificate}")


@pytest.mark.parametrize("way", ["ssl_ca_certs={}", "ssl_cert_reqs=none"])
def test_the_ways_out_that_the_manual_gives(secure, way):
    with Redis.from_url(secure.url, ssl_cert_reqs="none") as client:
        client.flushdb()
        send(f"{secure.url}?{way.format(secure.certificate)}")
        assert client.llen(QUEUE) == 1


def test_a_worker_works_over_tls_with_a_certificate_that_its_system_trusts(secure, postgres, open_client, monkeypatch):
    monkeypatch.setenv("SSL_CERT_FILE", str(secure.certificate))
    settings = {"database_url": postgres.new_database(), "broker_url": secure.url}
    client = open_client(**settings)
    with Worker(workers=1, **settings).unready():
        assert ended(client, submit(client, QUICK))["status"] == "succeeded"


@pytest.mark.parametrize("name", ["BROKER_URL", "BROKER_READ_URL", "BROKER_WRITE_URL"])
def test_celerys_own_variables_are_ignored_aloud(redis, name, monkeypatch, caplog):
    monkeypatch.setenv(f"CELERY_{name}", redis.url.removesuffix("0") + "1")
    send(redis.url)
    assert (redis.client.llen(QUEUE), list(redis.client.info("keyspace"))) == (1, ["db0"])
    assert f"CELERY_{name} is ignored" in caplog.text
