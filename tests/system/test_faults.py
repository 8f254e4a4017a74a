from tests.servers import Postgres
from tests.service_fixtures import required
from tests.system.faults import survive_faults


def test_every_accepted_run_ends_once_with_the_same_bits(redis):
    with required(Postgres) as postgres:
        by_attempts = survive_faults(postgres, redis, runs=64)
    assert by_attempts.total() >= 64
    assert by_attempts.total() - by_attempts[1] >= 3, "the two kills and the freeze must each have cost an attempt"
