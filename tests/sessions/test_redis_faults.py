"""A real gateway, while its Redis fails over or refuses writes."""

import time

import pytest

from tests.support.gateway import PROMISED_DELAY, Gateway, cookie_header, reason, route, statuses
from tests.support.processes import free_port, wait_until
from tests.support.redis_groups import PASSWORD, Sentinels
from tests.support.services import Certificates, Redis


@pytest.mark.third_party
def test_sessions_and_revocations_hold_when_the_primary_and_a_sentinel_die(tmp_path, simulator, app):
    with (
        Sentinels(tmp_path, Certificates(tmp_path)) as group,
        Gateway(tmp_path, simulator, [route("app", app)], workers=2, sessions={"store": group.url}) as gateway,
    ):
        group.wait_until_able_to_fail_over()
        before, after, staying = (gateway.sign_on("/app", user) for user in ("7", "8", "-5"))
        cookies = [cookie_header(each) for each in (before, after, staying)]
        assert [statuses(gateway, cookie) for cookie in cookies] == [{200}] * 3
        before.post("/_gateway/logout")
        group.primary.kill()
        group.sentinels[0].kill()
        group.wait_for_failover()
        wait_until(lambda: [statuses(gateway, cookie) for cookie in cookies] == [{401}, {200}, {200}])
        assert gateway.command("sessions", "revoke", "--user", "zoe@example.com").stdout == "Revoked 1 session.\n"
        time.sleep(PROMISED_DELAY)
        assert [statuses(gateway, cookie) for cookie in cookies] == [{401}, {401}, {200}]
        assert gateway.sign_on("/app").get("/app").status_code == 200
        assert "Qx9z" not in gateway.process.log


@pytest.mark.parametrize("cause", ["read-only replica", "out of memory"])
def test_a_redis_that_cannot_be_written_fails_readiness_and_the_log_says_why(tmp_path, simulator, app, cause):
    with (
        Redis(tmp_path, durable=False) as redis,
        Gateway(tmp_path, simulator, [route("app", app)], sessions={"store": redis.url}) as gateway,
    ):
        client = gateway.sign_on("/app")
        cookie = cookie_header(client)
        if cause == "out of memory":
            redis.client.config_set("maxmemory", 1)
        else:
            redis.client.replicaof("127.0.0.1", free_port())
        wait_until(lambda: any(cause in line.get("fix", "") for line in gateway.events("store_down")))
        assert reason(gateway.ask("/readyz")) == (503, "store_down")
        assert reason(gateway.browser().get(gateway.landing("/app"))) == (503, "store_down")
        if cause == "out of memory":
            assert statuses(gateway, cookie) == {200}
            client.post("/_gateway/logout")
            assert statuses(gateway, cookie) == {401}
        redis.client.config_set("maxmemory", 0)
        redis.client.replicaof("NO", "ONE")
        wait_until(lambda: gateway.events("store_recovered") and gateway.ask("/readyz").status_code == 200)


def test_doctor_and_the_log_name_an_untrusted_certificate(tmp_path, simulator, app):
    with Redis(tmp_path, False, password=PASSWORD, certificates=Certificates(tmp_path)) as redis:
        gateway = Gateway(tmp_path, simulator, [route("app", app)], sessions={"store": redis.url.partition("?")[0]})
        result = gateway.command("doctor")
        with gateway:
            wait_until(lambda: gateway.events("store_down"))
    for output in (result.stdout + result.stderr, gateway.process.log):
        assert "certificate is not trusted" in output
        assert "Qx9z" not in output
