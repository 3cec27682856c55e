// Commands that are newer than the schema. One that may bear on push constants is recorded by name when it is called,
// so that the analysis can say what it could not judge. Merely asking for it means nothing: loaders ask for all.
#include <algorithm>
#include <array>
#include <mutex>

#include "capture/layer/command_buffer.h"
#include "capture/layer/hooks.h"
#include "capture/os/any_call.h"

namespace pushtrace::capture {
namespace {

// Only the name is known, so here, unlike elsewhere, a call is classified by how its name begins.
constexpr std::array<std::string_view, 5> kDrawPrefixes = {"vkCmdDraw", "vkCmdDispatch", "vkCmdTraceRays",
                                                           "vkCmdExecuteGenerated", "vkCmdSubpassShading"};
constexpr std::array<std::string_view, 12> kStatePrefixes = {
    "vkCmdPush",          "vkCmdBindPipeline",    "vkCmdBindShader",       "vkCmdBindDescriptor",
    "vkCmdSetDescriptor", "vkCmdBindSamplerHeap", "vkCmdBindResourceHeap", "vkCmdExecuteCommands",
    "vkCmdBeginRender",   "vkCmdNextSubpass",     "vkCmdEndRender",        "vkCmdBeginSubpass"};

struct UnknownCommand {
  std::array<char, VK_MAX_EXTENSION_NAME_SIZE> name{};  // set once, before its hook is handed out
  bool draws = false;
};

constexpr size_t kMostUnknownCommands = 32;
constinit std::array<UnknownCommand, kMostUnknownCommands> unknownCommands;
constinit std::mutex unknownCommandsMutex;

// Records the call, and returns the function that is to get it.
PFN_vkVoidFunction noteUnknownCommand(size_t index, VkCommandBuffer handle) {
  const UnknownCommand& command = unknownCommands.at(index);
  Device& device = Device::of(handle);
  if (device.full) device.guard([&] { device.reportUnrecorded(command.name.data()); });
  if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(handle)) {
    commandBuffer->record(proto::args::CmdUnknown{handle, command.name.data(), command.draws ? VK_TRUE : VK_FALSE});
  }
  return device.getProcAddr(device.handle, command.name.data());
}

}  // namespace

PFN_vkVoidFunction unknownCommandHook(std::string_view name) {
  const auto begins = [&](std::string_view prefix) { return name.starts_with(prefix); };
  const bool draws = std::ranges::any_of(kDrawPrefixes, begins);
  if (!draws && std::ranges::none_of(kStatePrefixes, begins)) return nullptr;

  const std::lock_guard lock(unknownCommandsMutex);
  for (size_t i = 0; i < unknownCommands.size(); ++i) {
    UnknownCommand& command = unknownCommands[i];
    if (command.name[0] == '\0' && name.size() < command.name.size()) {
      std::ranges::copy(name, command.name.begin());
      command.draws = draws;
    }
    if (name == command.name.data()) return os::anyCommandHook<noteUnknownCommand, kMostUnknownCommands>(i);
  }
  return nullptr;
}

}  // namespace pushtrace::capture
