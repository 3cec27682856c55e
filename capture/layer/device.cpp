#include "capture/layer/device.h"

#include "capture/full/full_capture.h"
#include "capture/full/opaque_addresses.h"
#include "capture/layer/command_buffer.h"
#include "capture/layer/instance.h"
#include "capture/os/process.h"

namespace pushtrace::capture {
namespace {

namespace args = proto::args;

constinit HandleMap<std::unique_ptr<Device>, 4> devices;

// The calls that became core after this version.
std::set<std::string_view> newerThan(uint32_t apiVersion) {
  const std::string version = "VK_VERSION_1_" + std::to_string(VK_API_VERSION_MINOR(apiVersion));
  std::set<std::string_view> names;
  for (const proto::Origin& origin : proto::allOrigins()) {
    const std::string_view provider = origin.provider;
    if (provider.starts_with("VK_VERSION") && provider > version) names.insert(origin.name);
  }
  return names;
}

}  // namespace

Device::Device() = default;
Device::~Device() = default;

Device& Device::add(VkDevice handle, PFN_vkGetDeviceProcAddr getProcAddr, const Instance& instance,
                    uint32_t apiVersion) {
  auto device = std::make_unique<Device>();
  device->handle = handle;
  device->getProcAddr = getProcAddr;
  device->loadFunctions(instance, apiVersion);
  return *devices.insert(dispatchKey(handle), std::move(device));
}

std::unique_ptr<Device> Device::take(VkDevice handle) { return devices.take(dispatchKey(handle)); }

Device& Device::of(const void* handle) { return **devices.find(dispatchKey(handle)); }

// All the names of a call share one hook. It goes down by a name that the program may use, or the validation layer
// would blame the program for ours.
void Device::loadFunctions(const Instance& instance, uint32_t apiVersion) {
  const std::set<std::string_view> tooNew = newerThan(apiVersion);
  for (const proto::CallInfo& call : proto::allCalls()) {
    if (call.level != proto::Level::kDevice && call.level != proto::Level::kCommand) continue;
    std::vector<std::string_view> names = proto::aliasesOf(call);
    names.insert(tooNew.contains(call.name) ? names.end() : names.begin(), call.name);
    PFN_vkVoidFunction& function = next_[static_cast<size_t>(call.id)];
    for (auto name = names.begin(); function == nullptr && name != names.end(); ++name) {
      function = getProcAddr(handle, std::string(*name).c_str());
    }
    if (function == nullptr && instance.next.debugUtils.contains(call.id))
      function = instance.next.debugUtils.at(call.id);
  }
}

PFN_vkVoidFunction Device::findNext(const std::string& name, const char* suffix) const {
  const PFN_vkVoidFunction extension = getProcAddr(handle, (name + suffix).c_str());
  return extension != nullptr ? extension : getProcAddr(handle, name.c_str());
}

proto::Scope Device::scope() { return {.context = this, .light = !full}; }

void Device::record(proto::CallId id, const void* arguments) {
  proto::Buffer record;
  proto::appendCall(record, id, arguments, scope());
  log->append(record.bytes());
}

void Device::recordPart(uint64_t ticket, proto::CallId id, const void* arguments, proto::Part part, uint32_t site) {
  proto::Buffer record;
  proto::appendCallPart(record, ticket, id, arguments, scope(), part, site);
  log->append(record.bytes());
  if (part == proto::Part::kInputs) log->makeCrashSafe();
}

void Device::reportUnrecorded(const std::string& what) {
  const std::lock_guard lock(unrecordedMutex_);
  if (!unrecorded_.insert(what).second) return;
  record(proto::args::Omit{what.c_str()});
  os::printMessage("the program uses " + what + ", which cannot be recorded; the replay may differ");
}

proto::SubpassUse Device::subpass(VkRenderPass renderPass, uint32_t index) {
  return full->renderPasses.subpass(renderPass, index);
}

// Light capture needs none of the structs that it does not know.
void Device::omitted(VkStructureType type) {
  if (full && full->reportsUnknownStructs) reportUnrecorded("a chained struct with sType " + std::to_string(type));
}

void CommandPools::after(const args::AllocateCommandBuffers& call) {
  if (call.result != VK_SUCCESS) return;
  const VkCommandBufferAllocateInfo& info = *call.pAllocateInfo;
  const std::lock_guard lock(mutex_);
  for (VkCommandBuffer handle : proto::elements(call.pCommandBuffers, info.commandBufferCount)) {
    pools_[info.commandPool].insert(handle);
    trackedCommandBuffers.insert(handle, CommandBuffer(device_, info.level == VK_COMMAND_BUFFER_LEVEL_SECONDARY));
  }
}

void CommandPools::before(const args::FreeCommandBuffers& call) {
  const std::lock_guard lock(mutex_);
  const auto pool = pools_.find(call.commandPool);
  if (pool == pools_.end()) return;
  for (VkCommandBuffer handle : proto::elements(call.pCommandBuffers, call.commandBufferCount)) {
    if (pool->second.erase(handle) != 0) trackedCommandBuffers.take(handle).close();
  }
}

void CommandPools::before(const args::ResetCommandBuffer& call) {
  if (CommandBuffer* commandBuffer = trackedCommandBuffers.find(call.commandBuffer)) commandBuffer->close();
}

void CommandPools::before(const args::ResetCommandPool& call) {
  const std::lock_guard lock(mutex_);
  if (const auto pool = pools_.find(call.commandPool); pool != pools_.end()) {
    for (VkCommandBuffer handle : pool->second) before(args::ResetCommandBuffer{handle});
  }
}

void CommandPools::before(const args::DestroyCommandPool& call) {
  const std::lock_guard lock(mutex_);
  if (const auto pool = pools_.extract(call.commandPool)) {
    for (VkCommandBuffer handle : pool.mapped()) trackedCommandBuffers.take(handle).close();
  }
}

void CommandPools::freeAll() {
  for (const auto& [pool, handles] : std::exchange(pools_, {})) {
    for (VkCommandBuffer handle : handles) trackedCommandBuffers.take(handle).close();
  }
}

}  // namespace pushtrace::capture
