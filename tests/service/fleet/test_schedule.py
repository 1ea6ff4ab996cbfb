from msgspec import json

from support.learning import ENGINES, failures, readings
from wearline.core import Config, Overhaul, parse_config
from wearline.core.forecast import Status
from wearline.core.times import DAY
from wearline.service.fleet.job import MOST_LIVES, _choose_lives, job_settings
from wearline.service.fleet.schedule import InputWatcher, has_aged, is_urgent
from wearline.service.offline import OfflineBackend
from wearline.storage.fleet_versions import LearningAttempt
from wearline.storage.lives import StoredLife
from wearline.storage.reader import StoreReader


def test_learning_is_due_when_lives_end_when_settings_change_and_as_assets_age(tmp_path):
    config = parse_config(ENGINES, folder=tmp_path)
    with OfflineBackend(config) as backend, StoreReader(config.storage) as reader:
        watcher = InputWatcher(reader)

        def after(items, settings=config):
            for item in items:
                backend.submit(item)
            return watcher.inputs(settings, ["engine"]).get("engine")

        assert after(failures((900, 1000))) is None
        first = after(readings("e-3", 1000, 0.2))
        last = LearningAttempt(0, "", first, first.usage)
        assert is_urgent(first, None) and not is_urgent(first, last) and not has_aged(first, last, 2 * DAY)
        older = after(readings("e-3", 1000, 0.3, since=0.2))
        assert not is_urgent(older, last) and not has_aged(older, last, 0) and has_aged(older, last, DAY)
        assert has_aged(after(readings("e-3", 1000, 0.8, since=0.3)), last, 0)
        assert is_urgent(after([], parse_config(ENGINES.replace("limit = 1", "limit = 2"))), last)
        assert is_urgent(after([Overhaul("e-3", failed=True)]), last)


def test_a_large_plant_is_learnt_from_a_bounded_sample_of_ended_and_running_lives():
    statuses = {f"a{number}": Status.EXCEEDED if number % 10 == 0 else Status.STABLE for number in range(5000)}
    chosen = _choose_lives([StoredLife(asset, 1, None, None) for asset in statuses], statuses)
    assert len(chosen) == MOST_LIVES and sum(statuses[life.asset] is Status.EXCEEDED for life in chosen) == 70


def test_a_job_gets_the_types_and_the_register_whole_and_no_secret(tmp_path):
    text = f"""
        mqtt = {{username = "wearline", password = "hunter2"}}
        assets.e-1 = {{site = "North", criticality = "high", parameters.wear.limit = 2, alarms.escalate_after = "90m"}}
        {ENGINES}
        fleet = "fleet.json"
        alarms.stale_after = "1d"
        load = {{condition = "load", lives = [[1, 1000], [2, 250]]}}
        parameters.flow = {{unit = "L/min", valid_range = [0, 9], sentinels = [-1], laws = ["line"], lower_limit = 2}}
    """
    config = parse_config(text, folder=tmp_path)
    sent = json.encode(job_settings(config))
    got = Config.model_validate(json.decode(sent))
    assert (got.types, got.assets, got.storage.path) == (config.types, config.assets, config.storage.path)
    assert b"hunter2" not in sent
