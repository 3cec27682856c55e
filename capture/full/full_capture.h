// All that full capture keeps for one device, and the hooks that only it has.
#pragma once

#include <vulkan/vulkan_core.h>

#include <mutex>
#include <string_view>
#include <unordered_map>
#include <vector>

#include "capture/full/address_commands.h"
#include "capture/full/buffer_addresses.h"
#include "capture/full/descriptor_bytes.h"
#include "capture/full/descriptors.h"
#include "capture/full/losses.h"
#include "capture/full/pending_work.h"
#include "capture/full/resources.h"
#include "capture/full/shader_stores.h"
#include "capture/full/shared_memory.h"
#include "capture/full/shared_signals.h"
#include "capture/full/steering.h"
#include "proto/calls.h"
#include "proto/codec/scope.h"
#include "proto/codec/structs.h"

namespace pushtrace::capture {

class Device;
struct Instance;

// Which attachments each subpass uses. That decides whether a pipeline's depth and blend state may be followed.
class RenderPasses {
 public:
  void after(const proto::args::CreateRenderPass& call) { add(call); }
  void after(const proto::args::CreateRenderPass2& call) { add(call); }

  void before(const proto::args::DestroyRenderPass& call) {
    const std::lock_guard lock(mutex_);
    passes_.erase(call.renderPass);
  }

  proto::SubpassUse subpass(VkRenderPass renderPass, uint32_t index) {
    const std::lock_guard lock(mutex_);
    const auto found = passes_.find(renderPass);
    return found != passes_.end() && index < found->second.size() ? found->second[index] : proto::SubpassUse{};
  }

 private:
  template <class Args>
  void add(const Args& call) {
    if (call.result != VK_SUCCESS) return;
    const std::lock_guard lock(mutex_);
    std::vector<proto::SubpassUse>& uses = passes_[*call.pRenderPass];
    uses.clear();
    for (const auto& subpass : proto::elements(call.pCreateInfo->pSubpasses, call.pCreateInfo->subpassCount)) {
      uses.push_back(proto::subpassUse(subpass));
    }
  }

  std::mutex mutex_;
  std::unordered_map<VkRenderPass, std::vector<proto::SubpassUse>> passes_;
};

// The next layer's functions behind the calls that a full trace holds in another form, or only names as missing.
struct TranslatedFunctions {
  explicit TranslatedFunctions(const Device& device);

  PFN_vkCreateDescriptorUpdateTemplate createTemplate;
  PFN_vkDestroyDescriptorUpdateTemplate destroyTemplate;
  PFN_vkUpdateDescriptorSetWithTemplate updateWithTemplate;
  PFN_vkCmdPushDescriptorSetWithTemplate pushWithTemplate;
  PFN_vkCmdPushDescriptorSetWithTemplate2 pushWithTemplate2;
  PFN_vkCopyMemoryToImage copyMemoryToImage;
};

// A program cannot, unless the loader lets it.
bool enablesHiddenExtension(const VkDeviceCreateInfo& info);

// Each part has a lock of its own; one that calls another comes later here.
class FullCapture {
 public:
  FullCapture(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info,
              const VkPhysicalDeviceMemoryProperties& properties)
      : next(device),
        enablesHidden(enablesHiddenExtension(info)),
        steering(device, instance, physical, info),
        losses(device),
        addressCommands(loadAddressCommands(device)),
        descriptorBytes(device),
        memory(device, losses, properties),
        buffers(memory),
        images(device, memory),
        pendingWork(device, *this),
        sharedSignals(device, pendingWork),
        sharedMemory(device, *this, steering, properties) {}

  template <class Visit>
  void forEachObserver(const Visit& visit) {
    visit(steering);
    visit(renderPasses);
    visit(shaderStores);
    visit(bufferAddresses);
    visit(descriptorBytes);
    visit(storageDescriptors);
    visit(losses);
    visit(memory);
    visit(buffers);
    visit(images);
    // What has come from outside must be in the trace before the work that it bears on is followed.
    visit(sharedSignals);
    visit(sharedMemory);
    visit(pendingWork);
  }

  const TranslatedFunctions next;
  const bool enablesHidden;
  // Not while the device is made: programs chain the features of every extension that they know, enabled or not.
  bool reportsUnknownStructs = false;
  Steering steering;
  Losses losses;
  const std::vector<PFN_vkVoidFunction> addressCommands;
  BufferAddresses bufferAddresses;
  DescriptorBytes descriptorBytes;
  UpdateTemplates templates;
  RenderPasses renderPasses;
  ShaderStores shaderStores;
  MappedMemory memory;
  Buffers buffers;
  StorageDescriptors storageDescriptors{buffers};
  Images images;
  PendingWork pendingWork;
  SharedSignals sharedSignals;
  SharedMemory sharedMemory;
};

// Full capture shows the program a device without the extensions and features that it cannot record.
// Null for the queries that go on as they are.
PFN_vkVoidFunction hidingHook(std::string_view name);
bool isHiddenCommand(std::string_view name);
// Hidden or not.
bool offersExtension(const Instance& instance, VkPhysicalDevice physical, std::string_view name);
// Names what was hidden, in the trace and to the user, and what the program enables all the same.
void reportHidden(Device& device, const Instance& instance, VkPhysicalDevice physical, const VkDeviceCreateInfo& info);

// For the calls of TranslatedFunctions; null for other names. The hooks need the device's FullCapture.
PFN_vkVoidFunction translatedCallHook(std::string_view name);

// These ask whether something has happened. Only a yes is recorded, since a replay turns it into a wait.
void recordPoll(Device& device, const proto::args::GetFenceStatus& call);
void recordPoll(Device& device, const proto::args::GetEventStatus& call);
void recordPoll(Device& device, const proto::args::GetQueryPoolResults& call);
void recordPoll(Device& device, const proto::args::GetSwapchainImagesKHR& call);
// A wait for any of several keeps only those that are signalled.
void recordPoll(Device& device, const proto::args::WaitForFences& call);
void recordPoll(Device& device, const proto::args::WaitSemaphores& call);

}  // namespace pushtrace::capture
