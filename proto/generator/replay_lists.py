"""Writes the lists of names by which a replay sorts calls, structs, extensions and features. The layer needs none."""

from __future__ import annotations

import re
from collections.abc import Iterable

import exceptions
from cpp import BANNER
from model import Model, matches
from registry import Compound


def array(name: str, names: Iterable[str]) -> str:
    return f"inline constexpr std::string_view k{name}[] = {{\n" + "".join(f'  "{n}",\n' for n in names) + "};\n"


def feature_structs(model: Model) -> list[Compound]:
    """Those of whole versions come first."""
    structs = [message.source for message in model.chained if "VkPhysicalDeviceFeatures2" in message.source.extends]
    return sorted(structs, key=lambda struct: not matches([exceptions.FEATURES_OF_A_VERSION], struct.name))


def needed_features(users: list[str], features: list[str]) -> str:
    rows = [f'  {{"{user}", "{found.expand(feature)}"}},\n'
            for user in users for pattern, feature in exceptions.NEEDED_FEATURES.items()
            if (found := re.fullmatch(pattern, user)) and found.expand(feature) in features]
    return "inline constexpr std::pair<std::string_view, const char*> kNeededFeatures[] = {\n" + "".join(rows) + "};\n"


def header(model: Model) -> str:
    registry = model.registry
    messages = [message.source.name for message in (*model.calls, *model.structs.values())]
    structs = feature_structs(model)
    features = list(dict.fromkeys(m.name for struct in structs for m in struct.members if m.type == "VkBool32"))
    names = [*messages, *registry.providers, *features]
    enums = [registry.resolve(node.attrib["name"]) for node in registry.root.findall("enums[@type='enum']")]

    text = BANNER + "#pragma once\n#include <string_view>\n#include <utility>\n\nnamespace pushtrace::proto::lists {\n"
    for name, patterns in exceptions.REPLAY_LISTS.items():
        text += array(name, (each for each in names if matches(patterns, each)))
    text += array("FeatureStructs", (struct.name for struct in structs)) + array("EnumTypes", enums)
    return text + needed_features(messages, features) + "}\n"
