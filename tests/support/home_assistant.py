"""Home Assistant's own schemas and templates. It runs in an environment of its own, which this variable names."""

import json
import os
import subprocess

import pytest

VARIABLE = "PSILINK_HOME_ASSISTANT"
_CHECK = """
import asyncio, json, sys
from homeassistant.components import binary_sensor, sensor
from homeassistant.components.mqtt import binary_sensor as mqtt_binary, discovery, sensor as mqtt_sensor
from homeassistant.core import HomeAssistant

async def main(configs, lines):
    hass, states = HomeAssistant("."), {}
    for topic, config in configs.items():
        kind = discovery.TOPIC_MATCHER.fullmatch(topic.removeprefix("homeassistant/"))["component"]
        checked = {"sensor": mqtt_sensor, "binary_sensor": mqtt_binary}[kind].DISCOVERY_SCHEMA(config)
        assert config.keys() <= checked.keys(), "it has dropped a key that it does not know"
        checked["value_template"].hass = hass
        render = checked["value_template"].async_render_with_possible_json_value
        states[config["name"]] = [render(line, "failed", {"this": {"state": "as it was"}}) for line in lines]
    classes = {
        kind: [sorted(unit or "" for unit in units), sorted(sensor.DEVICE_CLASS_STATE_CLASSES[kind])]
        for kind, units in sensor.DEVICE_CLASS_UNITS.items()
    }
    print(json.dumps({"states": states, "classes": classes, "binary": list(binary_sensor.BinarySensorDeviceClass)}))

asyncio.run(main(*json.load(sys.stdin)))
"""


def ask_home_assistant(configs, lines):
    """Checks the configs, by topic. Gives each entity's `states` for these lines, and the classes that it knows."""
    if VARIABLE not in os.environ:
        assert not os.environ.get("PSILINK_REQUIRE_PEERS"), f"{VARIABLE} is required here, and is not set"
        pytest.skip(f"{VARIABLE} does not name a Python that has Home Assistant; .ci/run shows how to install one")
    asked = json.dumps([{topic: json.loads(config) for topic, config in configs.items()}, lines])
    done = subprocess.run([os.environ[VARIABLE], "-c", _CHECK], input=asked, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr[-2000:]
    return json.loads(done.stdout)
