#include "capture/layer/command_buffer.h"

#include "capture/full/full_capture.h"

namespace pushtrace::capture {

namespace args = proto::args;

constinit HandleMap<CommandBuffer, 14> trackedCommandBuffers;

void CommandBuffer::record(const args::BeginCommandBuffer& command) noexcept {
  close();
  draws_ = 0;
  pushSite_ = drawSite_ = {};
  device_->guard([&] {
    sites_ = device_->log->callSites();
    if (device_->full && !effects_)
      effects_ = std::make_unique<CommandEffects>(device_->full->shaderStores.anyByAddress());
    if (effects_) effects_->clear();
    slot_ = device_->log->openSlot(proto::handleValue(command.commandBuffer));
    encode(command.kId, &command);
  });
}

void CommandBuffer::record(const args::EndCommandBuffer& command) noexcept {
  if (slot_ != nullptr) encode(command.kId, &command);
  close();
}

void CommandBuffer::record(const args::CmdExecuteCommands& command) noexcept {
  record<args::CmdExecuteCommands>(command);
  for (VkCommandBuffer handle : proto::elements(command.pCommandBuffers, command.commandBufferCount)) {
    if (const CommandBuffer* secondary = trackedCommandBuffers.find(handle)) draws_ += secondary->draws_;
  }
}

void CommandBuffer::close() noexcept {
  if (proto::JournalSlot* slot = std::exchange(slot_, nullptr)) device_->guard([&] { device_->log->closeSlot(*slot); });
}

void CommandBuffer::changeSite(CallSites::Found& current, const Caller& caller) noexcept {
  if (slot_ == nullptr || sites_ == nullptr || !device_->recording()) return;
  const uint32_t before = std::exchange(current, sites_->find(caller)).site;
  if (current.site != before) record(args::CmdOrigin{VK_NULL_HANDLE, pushSite_.site, drawSite_.site});
}

uint32_t CommandBuffer::makeRoom(uint32_t size) noexcept {
  const uint32_t used = slot_->used.load(std::memory_order_relaxed);
  if (used + size <= proto::JournalSlot::kCapacity) return used;
  device_->guard([&] { device_->log->emptySlot(*slot_); });
  return 0;
}

void CommandBuffer::encode(proto::CallId id, const void* arguments) noexcept {
  device_->guard([&] {
    proto::Scope scope = device_->scope();
    scope.secondary = secondary_;
    scratch_.clear();
    proto::appendCommand(scratch_, id, arguments, scope);
    if (scratch_.size() > proto::JournalSlot::kCapacity) return device_->log->emptySlot(*slot_, scratch_.bytes());
    const auto size = static_cast<uint32_t>(scratch_.size());
    const uint32_t used = makeRoom(size);
    std::memcpy(&slot_->bytes[used], scratch_.data(), size);
    slot_->used.store(used + size, std::memory_order_release);
  });
}

}  // namespace pushtrace::capture
