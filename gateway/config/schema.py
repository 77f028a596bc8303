"""JSON Schema for gateway.yaml, with the settings of every installed plugin."""

from typing import Any

from pydantic import BaseModel
from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from gateway.config.identity import installed_plugins, load_plugin
from gateway.config.model import Config


def json_schema() -> dict[str, Any]:
    plugins = {name: load_plugin(name).settings_model for name in installed_plugins()}
    models: list[type[BaseModel]] = [Config, *plugins.values()]
    references, schema = models_json_schema([(model, "validation") for model in models])
    definitions = schema["$defs"]
    settings = {name: {"anyOf": [references[model, "validation"], {"type": "null"}]} for name, model in plugins.items()}
    one_plugin = {"type": "object", "properties": settings, "additionalProperties": False, "maxProperties": 1}
    definitions["PluginUse"] = {"anyOf": [one_plugin, {"enum": list(plugins)}]}
    identity = definitions["RouteSettings"]["properties"]["identity"]
    identity["anyOf"] = [{"type": "array", "items": {"$ref": "#/$defs/PluginUse"}}, {"$ref": "#/$defs/PluginUse"}]
    root = definitions.pop("Config")
    return {"$schema": GenerateJsonSchema.schema_dialect, **root, "title": "gateway.yaml", "$defs": definitions}
