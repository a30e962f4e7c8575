"""Workers, Kafka and Redis fail while two zones are streamed. Each run must end as the undisturbed one does."""

import os
import signal
import time

import pytest
import redis

from rig.site import Site, processes, wait_for
from tests.stream_app.service import scenario


@pytest.fixture
def site(kafka, valkey, tmp_path):
    try:
        with Site(tmp_path, kafka, valkey, scenario.ZONES, worker_stall_s=5) as site:
            yield site
    finally:
        kafka.start()


def feed(site, part, parts):
    site.send(site.topics.load, scenario.stream(part, parts))


def zones_held(*workers):
    return sorted(worker.metric("dayahead_zones") for worker in workers)


def test_traps_1_and_3_kill_9_in_mid_retrain_and_in_mid_stream_changes_nothing(site):
    scenario.begin(site)
    worker = site.worker()
    (training,) = wait_for(worker.training_pids, "a retrain")
    os.kill(worker.pid, signal.SIGKILL)
    wait_for(lambda: training not in processes(), "the training process to end with its worker")
    worker.kill()
    worker.start().ready()
    site.settle()
    for part in range(2):
        written = len(site.records(site.topics.log))
        feed(site, part, 2)
        wait_for(lambda written=written: len(site.records(site.topics.log)) > written, "the stream to flow")
        worker.kill()
        worker.start()
    scenario.assert_undisturbed(site)
    scenario.assert_served(worker)


def test_trap_5_a_worker_joins_and_leaves_and_its_zone_comes_back_as_it_left_it(site):
    scenario.begin(site)
    first = site.worker().ready()
    feed(site, 0, 4)
    site.settle()
    second = site.worker()
    feed(site, 1, 4)
    wait_for(lambda: zones_held(first, second) == [1, 1], "the workers to share the zones")
    feed(site, 2, 4)
    site.settle()
    for worker in (first, second):
        for zone in scenario.ZONES:
            assert worker.get(f"/api/v1/zones/{zone}/what-if?warmer_c=3")["zone"] == zone
    feed(site, 3, 4)
    assert second.stop() == 0
    assert "Traceback" not in second.log.read_text()
    scenario.assert_undisturbed(site)
    scenario.assert_served(first)
    assert zones_held(first) == [2]


def test_two_workers_train_each_model_once_and_a_frozen_one_does_no_harm_when_it_wakes(site):
    first, second = site.worker(), site.worker()
    wait_for(lambda: zones_held(first, second) == [1, 1], "the workers to share the zones")
    scenario.begin(site)
    site.settle()
    assert [worker.metric("dayahead_retrains_total") for worker in (first, second)] == [1, 1]
    # Hold one zone at its second model, so that the worker is frozen with days of work in hand.
    (training,) = first.training_pids()
    os.kill(training, signal.SIGSTOP)
    feed(site, 0, 1)
    wait_for(lambda: first.log.read_text().count("training model") == 2, "the second retrain")
    os.kill(first.pid, signal.SIGSTOP)
    os.kill(training, signal.SIGCONT)
    site.settle()
    assert zones_held(second) == [2]
    os.kill(first.pid, signal.SIGCONT)
    wait_for(lambda: zones_held(first, second) == [1, 1], "the woken worker to join again")
    scenario.assert_undisturbed(site)
    scenario.assert_served(first)


def test_redis_away_a_minute_restarted_emptied_and_damaged_changes_nothing_and_it_refills(site, valkey):
    client = redis.Redis.from_url(valkey.url)
    scenario.begin(site)
    worker = site.worker().ready()
    feed(site, 0, 3)
    valkey.kill()
    back_at = time.monotonic() + 60
    feed(site, 1, 3)
    site.settle()
    time.sleep(max(back_at - time.monotonic(), 0))
    assert "Redis" in worker.request("/readyz")[1]
    valkey.start()
    feed(site, 2, 3)
    scenario.assert_served(worker.ready())

    client.flushall()
    scenario.assert_served(worker)
    cache = f"{site.config.kafka.prefix}:archive:v2"
    wait_for(lambda: client.hlen(f"{cache}:days:0") == len(site.archive("north")) + 1, "the days to be cached again")
    models = f'{cache}:model:"north"'
    wait_for(lambda: client.zcard(models) == 2, "both models to be cached again")

    assert worker.stop() == 0
    offsets = [offset for _, offset in client.zrange(models, 0, -1, withscores=True)]
    client.delete(models)
    client.zadd(models, {f"damaged {offset}": offset for offset in offsets})
    client.delete(*client.keys("*:board:*"))
    scenario.assert_served(worker.start())
    assert (
        worker.get("/api/v1/zones/north/forecast")["model_version"]
        == (scenario.undisturbed("north").frozen[-1]["model_version"])
    )
    scenario.assert_undisturbed(site)


def test_the_broker_restarts_in_mid_stream_and_a_worker_starts_before_kafka_and_redis(site, kafka, valkey):
    scenario.begin(site)
    running = site.worker().ready()
    site.settle()
    feed(site, 0, 2)
    kafka.kill()
    valkey.kill()
    early, impatient = site.worker(), site.worker()
    for worker in (early, impatient):
        wait_for(lambda w=worker: "waiting for Kafka; waiting for Redis" in w.request("/readyz")[1], "it to wait")
    assert impatient.stop() == 0
    wait_for(lambda: running.request("/healthz")[0] == 503, "the lack of progress to show")
    kafka.start()
    valkey.start()
    feed(site, 1, 2)
    scenario.assert_undisturbed(site)
    for worker in (running, early):
        scenario.assert_served(worker.ready())
        wait_for(lambda worker=worker: worker.request("/healthz")[0] == 200, "health to return")
