#include "proto/views/pipelines.h"
#include "proto/views/submits.h"
#include "tests/support/catch.h"

namespace pushtrace::proto {
namespace {

TEST_CASE("both forms of a submit read alike") {
  const auto semaphore = handleFrom<VkSemaphore>(1);
  const auto commands = handleFrom<VkCommandBuffer>(2);
  const uint64_t value = 7;
  const VkTimelineSemaphoreSubmitInfo timeline{
      VK_STRUCTURE_TYPE_TIMELINE_SEMAPHORE_SUBMIT_INFO, nullptr, 0, nullptr, 1, &value};
  const VkSubmitInfo first{
      VK_STRUCTURE_TYPE_SUBMIT_INFO, &timeline, 1, &semaphore, nullptr, 1, &commands, 1, &semaphore};
  const VkSemaphoreSubmitInfo wait{.semaphore = semaphore};
  const VkSemaphoreSubmitInfo signal{.semaphore = semaphore, .value = value};
  const VkCommandBufferSubmitInfo entry{.commandBuffer = commands};
  const VkSubmitInfo2 second{VK_STRUCTURE_TYPE_SUBMIT_INFO_2, nullptr, 0, 1, &wait, 1, &entry, 1, &signal};

  const auto check = [&](const SubmitCall auto& call) {
    const SubmitBatch batch = batchesOf(call).at(0);
    CHECK(batch.waits.at(0).value == 0);
    CHECK(batch.signals.at(0).semaphore == semaphore);
    CHECK(batch.signals.at(0).value == value);
    std::vector<VkCommandBuffer> visited;
    forEachCommandBuffer(call, [&](VkCommandBuffer handle) { visited.push_back(handle); });
    CHECK(visited == std::vector{commands});
    CHECK(visited == batch.commandBuffers);
  };
  check(args::QueueSubmit{VK_NULL_HANDLE, 1, &first});
  check(args::QueueSubmit2{VK_NULL_HANDLE, 1, &second});
}

TEST_CASE("a pipeline's view has the effective flags, and nothing that Vulkan ignores") {
  const VkPipelineShaderStageCreateInfo stage{.stage = VK_SHADER_STAGE_VERTEX_BIT};
  VkGraphicsPipelineCreateInfo info{.stageCount = 1, .pStages = &stage, .layout = handleFrom<VkPipelineLayout>(1)};
  CHECK(viewOf(info).stages.size() == 1);
  CHECK(viewOf(info).layout == info.layout);
  CHECK(!viewOf(info).isLibrary());

  const VkGraphicsPipelineLibraryCreateInfoEXT part{VK_STRUCTURE_TYPE_GRAPHICS_PIPELINE_LIBRARY_CREATE_INFO_EXT,
                                                    nullptr,
                                                    VK_GRAPHICS_PIPELINE_LIBRARY_VERTEX_INPUT_INTERFACE_BIT_EXT};
  const VkPipelineCreateFlags2CreateInfo flags{VK_STRUCTURE_TYPE_PIPELINE_CREATE_FLAGS_2_CREATE_INFO, &part,
                                               VK_PIPELINE_CREATE_2_LIBRARY_BIT_KHR};
  info.pNext = &flags;
  CHECK(viewOf(info).stages.empty());
  CHECK(handleValue(viewOf(info).layout) == 0);
  CHECK(viewOf(info).isLibrary());

  auto made = handleFrom<VkPipeline>(3);
  const VkPipelineLibraryCreateInfoKHR libraries{VK_STRUCTURE_TYPE_PIPELINE_LIBRARY_CREATE_INFO_KHR, nullptr, 1, &made};
  info.pNext = &libraries;
  std::vector<VkPipeline> seen;
  forEachPipeline(args::CreateGraphicsPipelines{.createInfoCount = 1, .pCreateInfos = &info, .pPipelines = &made},
                  [&](const PipelineView& view, VkPipeline handle) {
                    seen.assign(view.libraries.begin(), view.libraries.end());
                    seen.push_back(handle);
                  });
  CHECK(seen == std::vector{made, made});
}

}  // namespace
}  // namespace pushtrace::proto
