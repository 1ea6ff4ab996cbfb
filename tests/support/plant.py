"""An alarm board, driven by made-up forecasts and an injected clock."""

from msgspec.structs import replace

from wearline.core.alarms import AlarmKind
from wearline.core.commands import AlarmAction
from wearline.core.config.loading import parse_config
from wearline.core.forecast import Forecast, ParameterForecast, Status
from wearline.core.life import LEVELS, Life
from wearline.core.times import DAY, SECOND
from wearline.processors.alarm.stage import AlarmStage

START = 1_772_352_000 * SECOND  # 2026-03-01 08:00
MINUTE = 60 * SECOND
WINDOW = 168.0
OIL = "parameters.oil = {unit = 'bar', limit = 2.5, action = 'Inspect the bearings.'}\n"
WATER = "parameters.water = {limit = 95}\n"
STALE = "alarms.stale_after = '10m'\n"


class Plant:
    """Each step returns what changed, as "kind change"."""

    def __init__(self, settings=OIL):
        self.config = parse_config(f"[types.default]\n{settings}")
        self.board = AlarmStage(self.config)
        self.now, self.usage, self.journal, self.assets = START, 1000.0, [], {"_pipeline"}
        self.wait(0)

    def note(self, steps):
        self.journal += steps
        return [f"{step.alarm.kind} {step.change}" for step in steps]

    def read(self, left=5000.0, asset="dg-1", heard=("oil",), fault=None, step=24, spread=0.0, **evidence):
        self.usage += step
        life = Life(tuple(left * (1 + spread * (level - 0.5)) for level in LEVELS))
        oil = ParameterForecast("oil", Status.DEGRADING, 2.9, 2.9, 2.5, life, "line", True, 0.8, 0.95, 900.0, 40)
        oil = replace(oil, **{"retro_error": 0.04, "wear_chance": 0.99} | evidence)
        forecast = Forecast(
            asset, self.usage, self.now, oil.status, life, "oil", "line", due=START + DAY, parameters=(oil,)
        )
        self.assets.add(asset)
        self.board.hear(asset, heard, self.now)
        self.severity, steps = self.board.judge(forecast, heard, {"oil": fault} if fault else {}, WINDOW, self.now)
        return self.note(steps)

    def wait(self, minutes):
        self.now += int(minutes * MINUTE)
        return self.note(self.board.tick(self.now))

    def act(self, action, **details):
        return self.note(self.board.act(AlarmAction("dg-1", action, **details), self.now))

    def broker(self, problem):
        return self.note(self.board.report(AlarmKind.BROKER, problem, self.now))

    def restart(self):
        saved = {asset: self.board.dump(asset) for asset in self.assets}
        self.board = AlarmStage(self.config)
        for asset, data in saved.items():
            self.board.restore(asset, data)

    def states(self):
        return {alarm.kind.value: alarm.state.value for alarm in self.board.open_alarms()}


def warned(settings=OIL):
    plant = Plant(settings)
    assert plant.read() == []
    assert plant.read(150) == ["limit_approaching raised"]
    return plant
