"""Full capture of what real GPUs and engines do with memory, on the simulated card and on the drivers that have it."""

import re
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

import pytest

from harness import BUILD, NO_DRIVER, run
from scenes import ZOO, differing_frames, read_frames, replay_frames
from test_full_capture import GPU_MARK, host_writes

MIB = 1 << 20


def expect_live_pixels(pushtrace, live, env, *options):
    assert len(live.frames) == 4
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, env, *options)) == []
    assert pushtrace.json("info", live.trace, env=NO_DRIVER)["omitted"] == []


def test_imported_host_memory(pushtrace, zoo, lavapipe, discrete):
    expect_live_pixels(pushtrace, zoo.capture("ImportedHostMemory", lavapipe), discrete)


def test_a_placed_map(pushtrace, zoo, lavapipe, discrete, heap_driver):
    expect_live_pixels(pushtrace, zoo.capture("PlacedMap", discrete | heap_driver), lavapipe)


def test_memory_and_a_semaphore_of_another_device(pushtrace, zoo, swiftshader, lavapipe, current_validation):
    live = zoo.capture("SharedThroughFiles", swiftshader)
    expect_live_pixels(pushtrace, live, lavapipe | current_validation, "--validate")


def test_a_timeline_that_someone_else_signals(pushtrace, zoo, lavapipe, discrete):
    expect_live_pixels(pushtrace, zoo.capture("SignalledFromOutside", discrete), lavapipe)


@pytest.mark.parametrize("driver", ["heap_driver", "discrete"])
def test_sparse_resources_with_their_binds_and_without(driver, request, pushtrace, zoo, heap_driver):
    live = zoo.capture("SparseResources", heap_driver)
    expect_live_pixels(pushtrace, live, request.getfixturevalue(driver))
    assert GPU_MARK not in b"".join(host_writes(pushtrace, live.trace))
    check = pushtrace.json("replay", live.trace, "--check", env=request.getfixturevalue(driver))
    assert ("sparse images" in {each["subject"] for each in check["mismatches"]}) == (driver == "discrete")


def test_new_device_memory_is_zero(pushtrace, zoo, lavapipe, discrete):
    expect_live_pixels(pushtrace, zoo.capture("FreshMemory", lavapipe), discrete)


def test_mapped_memory_is_read_only_where_that_is_cheap(pushtrace, display, discrete, lavapipe, tmp_path):
    def touched(switches, **env):
        """Returns the trace, and the bytes of the card's uncached and cached memory that the host touched."""
        env |= discrete | display | {"DISCRETE_GPU": f"count-reads,{switches}"}
        trace = pushtrace.capture(ZOO, "MuchMapped", tmp_path / "live", env=env, full=True)
        return trace, *map(int, re.findall(r"touched (\d+) uncached and (\d+) cached", pushtrace.captured.stderr)[0])

    assert touched("", PUSHTRACE_KEEP_MEMORY="1")[1] > 4 * 32 * MIB
    assert touched("no-host-import")[1] == 0
    trace, uncached, cached = touched("small-addresses")
    assert uncached == 0 and cached < 4 * MIB
    assert differing_frames(read_frames(tmp_path / "live"), replay_frames(pushtrace, trace, lavapipe)) == []


def test_a_ring_that_shaders_only_read_is_the_hosts(pushtrace, zoo, lavapipe, discrete):
    live = zoo.capture("ReadOnlyRingBesideStores", discrete | {"DISCRETE_GPU": "small-addresses"})
    expect_live_pixels(pushtrace, live, lavapipe)
    assert GPU_MARK not in b"".join(host_writes(pushtrace, live.trace))


def test_another_threads_writes_beside_a_storing_shader_are_kept(pushtrace, zoo, lavapipe, discrete):
    expect_live_pixels(pushtrace, zoo.capture("RingOfAnotherThread", discrete), lavapipe)


def test_a_write_that_may_be_lost_is_named_with_its_place(pushtrace, display, lavapipe, discrete, tmp_path):
    trace = pushtrace.capture(ZOO, "RingOfUnknownThread", tmp_path / "live", env=discrete | display, full=True)
    replayed = pushtrace("replay", trace, "--screenshots", tmp_path / "replayed", env=lavapipe)
    for text in (pushtrace.captured.stderr, pushtrace("info", trace, env=NO_DRIVER).stdout, replayed.stderr):
        assert re.search(r"host writes to bytes 256\.\.1536 of VkDeviceMemory 0x\w+ from frame 0 on", text)
    # From then on the layer knows of that thread.
    assert differing_frames(read_frames(tmp_path / "live"), read_frames(tmp_path / "replayed")) == [1]


def providers_of_names():
    """For each enum value, flag bit and command in vk.xml, the extensions and versions that bring it."""
    root = ElementTree.parse(Path((BUILD / "generated" / "proto" / "registry.txt").read_text())).getroot()
    keys, providers = {}, defaultdict(set)
    requirements = [(provider.get("name"), provider.get("number"), node)
                    for provider in [*root.findall("feature"), *root.findall("extensions/extension")]
                    for node in provider.findall("require/*")]
    for group in root.findall("enums"):
        for node in group.findall("enum[@bitpos]"):
            keys[node.get("name")] = group.get("name"), 1 << int(node.get("bitpos"))
            providers[keys[node.get("name")]].add("VK_VERSION")
    for _, number, node in requirements:
        if "bitpos" in node.attrib:
            keys[node.get("name")] = node.get("extends"), 1 << int(node.get("bitpos"))
        elif "offset" in node.attrib:
            value = 10**9 + (int(node.get("extnumber", number)) - 1) * 1000 + int(node.get("offset"))
            keys[node.get("name")] = node.get("extends"), value
    for name, _, node in requirements:
        key = ("command", node.get("name")) if node.tag == "command" else keys.get(node.get("alias", node.get("name")))
        providers[key].add(name)
    # The core has names for these, but it takes an extension to use them.
    for name, key in keys.items():
        if re.match(r"VK_EXTERNAL_\w+_HANDLE_TYPE_\w*(WIN32|D3D)", name):
            providers[key] = {"VK_KHR_external_memory_win32"}
    return providers


def test_what_is_hidden_is_in_no_query(pushtrace, null_driver, tmp_path):
    providers = providers_of_names()
    commands = " ".join(key[1] for key in providers if key and key[0] == "command")
    trace = pushtrace.capture(ZOO, "WalkQueries", tmp_path, env=null_driver, full=True, stdin=commands)
    hidden = set(pushtrace.json("info", trace, env=NO_DRIVER)["hidden"])

    def leaks(output):
        answers = set()
        for kind, value in map(str.split, output.splitlines()):
            if "FlagBits" in kind:
                answers |= {(kind, 1 << bit) for bit in range(64) if int(value) >> bit & 1}
            else:
                answers.add((kind, value if kind == "command" else int(value)))
        assert len(answers) > 300
        return {key for key in answers if providers[key] and providers[key] <= hidden}

    bare = leaks(run(ZOO, "WalkQueries", tmp_path, env=null_driver, stdin=commands).stdout)
    assert {kind for kind, _ in bare} >= {"VkStructureType", "VkFormat", "VkImageUsageFlagBits", "VkQueueFlagBits",
                                          "VkExternalMemoryHandleTypeFlagBits", "command"}
    assert leaks(pushtrace.captured.stdout) == set()
