import asyncio
import time

import pytest

from gateway.config.routes import RouteSettings
from gateway.wire.pool import Pool
from tests.support.gateway import route


@pytest.mark.anyio
async def test_a_slot_that_comes_just_before_the_wait_ends_is_taken_though_the_worker_was_held_up(app):
    settings = route("a", app, identity=[], max_connections=1, timeouts={"queue": "20ms"})
    pool = Pool(RouteSettings.model_validate(settings), {})
    first = await pool.acquire()
    asyncio.get_running_loop().call_later(0.01, pool.release, first)
    waiting = asyncio.create_task(pool.acquire())
    await asyncio.sleep(0)
    time.sleep(0.03)  # noqa: ASYNC251 - so that both timers are due in one turn of the loop
    second = await waiting
    assert not pool.has_room
    pool.release(second)
    assert pool.has_room
