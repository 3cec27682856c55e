"""A trace with a wrong count, size, offset or handle is refused by name, and the driver never sees the call."""

import os
import re

import pytest

from harness import run

HUGE = 0x7fff_fff0
WRAPS = 2 ** 64 - 8
STRANGER = 0xdead0

FAULTS = [
    # Handles
    ("ComputeOnly", "vkCmdBindPipeline", "pipeline", STRANGER),
    ("ComputeOnly", "vkCmdBindPipeline", "pipeline", 0),
    ("ComputeOnly", "vkCmdBindDescriptorSets", "pDescriptorSets", STRANGER),
    ("ComputeOnly", "vkUpdateDescriptorSets", "pDescriptorWrites.pBufferInfo.buffer", STRANGER),
    ("ComputeOnly", "vkQueueSubmit", "pSubmits.pCommandBuffers", STRANGER),
    ("ComputeOnly", "vkBindBufferMemory", "memory", STRANGER),
    ("ComputeOnly", "vkCreateBuffer", "device", STRANGER),
    ("ComputeOnly", "ptWriteMemory", "memory", STRANGER),
    # Counts, and arrays that are not there
    ("ComputeOnly", "vkCmdCopyBuffer", "regionCount", 1000),
    ("ComputeOnly", "vkCmdCopyBuffer", "pRegions", "absent"),
    ("ComputeOnly", "vkCreateBuffer", "pCreateInfo", "absent"),
    ("Subpasses", "vkCreateRenderPass", "pCreateInfo.pSubpasses.pColorAttachments.attachment", 1000),
    ("Subpasses", "vkCreateGraphicsPipelines", "pCreateInfos.subpass", 1000),
    ("Subpasses", "vkQueuePresentKHR", "pPresentInfo.pImageIndices", 1000),
    ("Queries", "vkCmdBeginQuery", "query", 1000),
    ("Queries", "vkCmdResetQueryPool", "queryCount", HUGE),
    ("ComputeOnly", "vkUpdateDescriptorSets", "pDescriptorWrites.dstBinding", 1000),
    ("ComputeOnly", "vkUpdateDescriptorSets", "pDescriptorWrites.dstArrayElement", 1000),
    ("ComputeOnly", "vkCmdBindDescriptorSets", "firstSet", 1000),
    ("IndirectDraws", "vkCmdDrawIndexedIndirect", "drawCount", HUGE),
    ("IndirectDraws", "vkCmdDrawIndexed", "indexCount", HUGE),
    ("DynamicRendering", "vkCmdBeginRendering", "pRenderingInfo.layerCount", 2),
    ("DynamicRendering", "vkCreateGraphicsPipelines", "pCreateInfos.pMultisampleState.rasterizationSamples", 48),
    ("Subpasses", "vkCreateFramebuffer", "pCreateInfo.layers", 2),
    ("Layers", "vkCmdClearAttachments", "pRects.layerCount", 2),
    # Sizes
    ("ShortLivedObjects", "vkCmdCopyImage", "pRegions.extent.depth", 2),
    ("ComputeOnly", "vkCmdCopyBuffer", "pRegions.size", HUGE),
    ("ComputeOnly", "vkCmdCopyBufferToImage", "pRegions.imageExtent.height", 1000),
    ("ComputeOnly", "vkCmdCopyImageToBuffer", "pRegions.bufferRowLength", 1000),
    ("ComputeOnly", "vkUpdateDescriptorSets", "pDescriptorWrites.pBufferInfo.offset", HUGE),
    ("ComputeOnly", "ptWriteMemory", "pLengths", HUGE),
    ("Transfers", "vkCmdFillBuffer", "size", HUGE),
    ("Subpasses", "vkCmdBeginRenderPass", "pRenderPassBegin.renderArea.extent.height", 4000),
    ("Subpasses", "vkCreateFramebuffer", "pCreateInfo.height", 4000),
    ("ShortLivedObjects", "vkCmdCopyImage", "pRegions.extent.height", 4000),
    # Offsets
    ("ComputeOnly", "vkCmdCopyBuffer", "pRegions.dstOffset", WRAPS),
    ("ComputeOnly", "vkCmdCopyImageToBuffer", "pRegions.imageOffset.y", 2 ** 32 - 1000),
    ("ComputeOnly", "vkCmdCopyBufferToImage", "pRegions.imageSubresource.mipLevel", 20),
    ("ComputeOnly", "vkCmdPushConstants", "offset", 4096),
    ("ComputeOnly", "vkBindBufferMemory", "memoryOffset", WRAPS),
    ("ComputeOnly", "ptWriteMemory", "offset", WRAPS),
    ("ComputeOnly", "ptWriteMemory", "pGaps", HUGE),
    ("ComputeOnly", "vkCreateImageView", "pCreateInfo.subresourceRange.baseArrayLayer", 1000),
    ("Transfers", "vkCmdUpdateBuffer", "dstOffset", HUGE),
    ("Transfers", "vkCmdBlitImage", "pRegions.dstSubresource.baseArrayLayer", 1000),
    ("IndirectDraws", "vkCmdDispatchIndirect", "offset", HUGE),
    ("IndirectDraws", "vkCmdBindIndexBuffer", "offset", HUGE),
    ("TightOffsets", "vkCmdBindDescriptorSets", "pDynamicOffsets", HUGE),
    ("Queries", "vkCmdCopyQueryPoolResults", "dstOffset", HUGE),
    ("InlineUniformBlock", "vkCreateBufferView", "pCreateInfo.offset", HUGE),
]


@pytest.fixture
def tampered(program, zoo, lavapipe, tmp_path):
    def make(scene, *change):
        run(program("tamper"), zoo.capture(scene, lavapipe).trace, tmp_path / "bad.pushtrace", *change)
        return tmp_path / "bad.pushtrace"

    return make


def test_a_harmless_change_replays(pushtrace, tampered, lavapipe):
    pushtrace("replay", tampered("ComputeOnly", "vkCmdCopyBuffer", "pRegions.size", 128), env=lavapipe)


@pytest.mark.parametrize("scene, call, member, value", FAULTS)
def test_a_bad_value_is_refused(scene, call, member, value, pushtrace, tampered, lavapipe):
    [line] = pushtrace("replay", tampered(scene, call, member, value), env=lavapipe, ok=(2,)).stderr.splitlines()
    assert call in line and re.search(r"record \d+", line) and "crashed" not in line


@pytest.mark.parametrize("scene, call, member, limit", [
    ("ComputeOnly", "vkCmdDispatch", "groupCountX", "maxComputeWorkGroupCount"),
    ("IndirectDraws", "vkCmdBindVertexBuffers2", "firstBinding", "maxVertexInputBindings"),
    ("TransformFeedback", "vkCmdBindTransformFeedbackBuffersEXT", "firstBinding", "maxTransformFeedbackBuffers"),
])
def test_a_value_past_a_limit_blocks_the_replay(scene, call, member, limit, pushtrace, tampered, lavapipe):
    assert limit in pushtrace("replay", tampered(scene, call, member, HUGE), env=lavapipe, ok=(2,)).stderr


@pytest.mark.parametrize("scene, call", [("ComputeOnly", "vkBindBufferMemory"), ("ComputeOnly", "vkBindImageMemory"),
                                         ("ComputeOnly", "vkEndCommandBuffer"), ("Subpasses", "vkCmdBeginRenderPass"),
                                         ("HostSignal", "vkCreateSemaphore")])
def test_a_missing_call_is_noticed(scene, call, pushtrace, tampered, lavapipe):
    done = pushtrace("replay", tampered(scene, call, "*", "absent"), env=lavapipe, ok=(2,))
    assert re.search(r"record \d+", done.stderr) and "crashed" not in done.stderr


@pytest.mark.skipif(bool(os.environ.get("PUSHTRACE_SANITIZE")), reason="a sanitizer handles the signal itself")
def test_a_crash_in_the_driver_ends_in_one_line(pushtrace, tampered, lavapipe):
    no_pipeline = tampered("ComputeOnly", "vkCmdBindPipeline", "*", "absent")
    [line] = pushtrace("replay", no_pipeline, env=lavapipe, ok=(2,)).stderr.splitlines()
    assert re.search(r"record \d+", line)


@pytest.mark.parametrize("scene, change", [("HostSignal", ("vkSignalSemaphore", "pSignalInfo.value", 0)),
                                           ("Events", ("vkSetEvent", "*", "absent")),
                                           ("RestoredValue", ("vkWaitSemaphores", "pWaitInfo.pValues", 1000))])
def test_a_wait_that_cannot_end_does_not_hang(scene, change, pushtrace, tampered, lavapipe):
    pushtrace("replay", tampered(scene, *change), "--timeout", 1, env=lavapipe, ok=(0, 2), timeout=30)


def test_a_destroyed_buffer_is_submitted_only_while_it_has_memory(pushtrace, zoo, null_driver, lavapipe):
    pushtrace("replay", zoo.capture("SubmitSoonAfterDestroy", null_driver).trace, env=lavapipe)
    done = pushtrace("replay", zoo.capture("SubmitLongAfterDestroy", null_driver).trace, env=lavapipe, ok=(2,))
    assert re.search(r"record \d+, vkQueueSubmit.*VkBuffer.*destroyed", done.stderr)


def test_a_pipe_can_be_replayed(pushtrace, zoo, lavapipe):
    trace = zoo.capture("ComputeOnly", lavapipe).trace
    done = run("sh", "-c", 'cat "$1" | "$0" replay /dev/stdin', pushtrace.path, trace, env=lavapipe)
    assert done.stdout.startswith("replayed")
    run("sh", "-c", '"$0" replay /dev/stdin < "$1"', pushtrace.path, trace, env=lavapipe)
