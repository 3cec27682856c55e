"""Every scene, captured on one device and replayed on it and on others, must give exactly the live pixels."""

import re

import pytest

from scenes import Zoo, differing_frames, read_frames, replay_frames

PRESENT_NOTHING = {"ComputeOnly", "ListExtensions", "ReloadedBuffers", "SharedInt64Atomics",
                   "SubmitLongAfterDestroy", "SubmitSoonAfterDestroy", "WorkgroupNarrowed", "WorkgroupWideById",
                   "WorkgroupWidened", "WorkgroupWidenedById"}
# test_portability.py has these: one is large, and the other is refused on most devices.
TESTED_APART = {"ForgottenImages", "WrittenAtTightOffset"}
# test_real_gpus.py has these, each of which needs a driver of its own.
TESTED_APART |= {"FreshMemory", "ImportedHostMemory", "MuchMapped", "PlacedMap", "ReadOnlyRingBesideStores",
                 "RingOfAnotherThread", "RingOfUnknownThread", "SharedThroughFiles", "SignalledFromOutside",
                 "SparseResources", "WalkQueries"}
# test_addresses.py and test_ray_tracing.py have these, which need a certain device.
TESTED_APART |= {scene for scene in Zoo.scenes() if scene.startswith(("Lookalikes", "AddressInDisguise", "Ray"))}
# test_descriptor_memory.py has those that need a recent driver.
TESTED_APART |= {scene for scene in Zoo.scenes() if scene.startswith(("Heap", "DescriptorBuffer", "New"))}
SCENES = [scene for scene in Zoo.scenes() if scene not in PRESENT_NOTHING | TESTED_APART]

# Debian 12's lavapipe cannot play these.
NEED_SWIFTSHADER = {"HostImageCopy", "UpdateAfterBind"}
# These use what SwiftShader lacks, or what the discrete GPU lacks with all its switches on.
TOO_NEW = {"Vulkan14", "WidePush"}
NOT_FOR_SWIFTSHADER = TOO_NEW | {"DrawExtensions", "TransformFeedback"}
# Scenes that do something else when they find several memory types and queues, or other alignments.
DIFFER_ON_DISCRETE = ["AddressInMemory", "AliasedBuffers", "CoherentMemory", "DedicatedMemory", "GpuWrites",
                      "HostSignal", "LinearImageFromGpu", "LinearImageFromHost", "NonCoherentMemory",
                      "OwnershipTransfer", "PoolOverrun", "RemappedMemory", "Threads", "WaitBeforeSignal",
                      "WriteBeforeBind"]
# A pipeline with both a render pass and rendering formats: older programs have them, and new layers reject them.
NEWLY_INVALID = {"GarbageInPipelines"}

HOSTILE = {"DISCRETE_GPU": "strict-pools,no-push-descriptors,no-d24,dedicated"}
SLOW = {"DISCRETE_GPU": "slow"}


def expect_live_pixels(pushtrace, live, env, *options):
    assert len(live.frames) >= 4
    assert differing_frames(live.frames, replay_frames(pushtrace, live.trace, env, *options)) == []


@pytest.mark.parametrize("scene", SCENES)
def test_same_driver_with_no_validation_error(scene, request, pushtrace, zoo, current_validation):
    driver = request.getfixturevalue("swiftshader" if scene in NEED_SWIFTSHADER else "lavapipe")
    options = [] if scene in NEWLY_INVALID else ["--validate"]
    expect_live_pixels(pushtrace, zoo.capture(scene, driver), driver | current_validation, *options)


@pytest.mark.parametrize("scene", [scene for scene in SCENES if scene not in NEED_SWIFTSHADER | TOO_NEW])
def test_lavapipe_to_discrete(scene, pushtrace, zoo, lavapipe, discrete):
    expect_live_pixels(pushtrace, zoo.capture(scene, lavapipe), discrete | HOSTILE)


@pytest.mark.parametrize("scene", DIFFER_ON_DISCRETE)
def test_discrete_to_lavapipe(scene, pushtrace, zoo, lavapipe, discrete, current_validation):
    live = zoo.capture(scene, discrete | {"DISCRETE_GPU": "strict-pools,push-256"})
    expect_live_pixels(pushtrace, live, lavapipe | current_validation, "--validate")


@pytest.mark.parametrize("scene", [scene for scene in SCENES if scene not in NEED_SWIFTSHADER | NOT_FOR_SWIFTSHADER])
def test_lavapipe_to_swiftshader(scene, pushtrace, zoo, lavapipe, swiftshader):
    expect_live_pixels(pushtrace, zoo.capture(scene, lavapipe), swiftshader)


@pytest.mark.parametrize("scene, queues", [("WaitBeforeSignal", 2), ("OwnershipTransfer", 2), ("Polls", 1),
                                           ("PollMappedMemory", 1), ("GpuWrites", 1), ("RemappedMemory", 1)])
def test_a_slow_gpu_is_waited_for_wherever_it_matters(scene, queues, pushtrace, zoo, discrete, tmp_path):
    live = zoo.capture(scene, discrete | {"DISCRETE_GPU": "strict-pools,push-256"})
    done = pushtrace("replay", live.trace, "--screenshots", tmp_path / "shots", env=discrete | SLOW)
    assert differing_frames(live.frames, read_frames(tmp_path / "shots")) == []
    assert f" {queues} queues had work" in done.stderr


def test_frames_stay_in_flight_unless_the_replay_is_serial(pushtrace, zoo, lavapipe, discrete):
    def most_in_flight(*options):
        done = pushtrace("replay", zoo.capture("FramesInFlight", lavapipe).trace, *options, env=discrete | SLOW)
        return int(re.search(r"(\d+) submits were in flight", done.stderr)[1])

    assert most_in_flight("--serial") == 1 < most_in_flight()


def test_a_new_set_holds_nothing_of_a_freed_one(pushtrace, zoo, lavapipe):
    spoil_freed_memory = {"MALLOC_PERTURB_": "165", "GLIBC_TUNABLES": "glibc.malloc.tcache_count=0"}
    expect_live_pixels(pushtrace, zoo.capture("RecycledSet", lavapipe), lavapipe | spoil_freed_memory)
