// The layer's state for a VkCommandBuffer. Vulkan lets one thread at a time use it, so it needs no lock.
#pragma once

#include "capture/full/gpu_writes.h"
#include "capture/layer/device.h"
#include "capture/layer/pushed_data.h"
#include "proto/codec/flat_push.h"

namespace pushtrace::capture {

class CommandBuffer {
 public:
  CommandBuffer() = default;
  CommandBuffer(Device& device, bool secondary) : device_(&device), secondary_(secondary) {}

  [[nodiscard]] Device& device() const { return *device_; }
  [[nodiscard]] uint64_t draws() const { return draws_; }
  [[nodiscard]] const CommandEffects* effects() const { return effects_.get(); }

  // The hot path, which calls nothing: no lock, allocation or system call. False if the command needs more than a few
  // stores or the slot is full, which is once in 32 KiB; record() then does the job.
  template <class Args>
  [[gnu::always_inline]] bool recordQuickly(const Args& command) noexcept {
    if constexpr (kIsPush<Args>) {
      return slot_ != nullptr && !hasEffects(command) && store<Args>(proto::flatPush(command));
    } else if constexpr (Args::kFlat && !std::is_same_v<Args, proto::args::CmdExecuteCommands>) {
      return slot_ != nullptr && settlesEffects(command) && store<Args>(proto::FlatCommand(command));
    }
    return false;
  }

  // Also the hot path. False if a push or draw may come from another site than the last; noteSite() must follow then.
  template <class Args>
  [[gnu::always_inline]] bool keepsSite(const Args& command, const Caller& place) noexcept {
    if constexpr (Args::kDraw || kIsPush<Args>) {
      const CallSites::Found& last = Args::kDraw ? drawSite_ : pushSite_;
      if (last.context != nullptr ? last.context->repeats(withData(place, command), last.site) : sites_ == nullptr) {
        return true;
      }
      newPlace_ = {place.returnAddress, place.stackPointer};
      return false;
    }
    return true;
  }

  template <class Args>
  void noteSite(const Args& command) noexcept {
    if constexpr (Args::kDraw || kIsPush<Args>) {
      const auto [returnAddress, stackPointer] = std::exchange(newPlace_, {});
      if (returnAddress == 0) return;
      changeSite(Args::kDraw ? drawSite_ : pushSite_, withData({returnAddress, stackPointer}, command));
    }
  }

  template <class Args>
  void record(const Args& command) noexcept {
    if (slot_ == nullptr) return;
    if (hasEffects(command)) noteEffects(command);
    if constexpr (Args::kFlat) {
      if (storeWithRoom<Args>(proto::FlatCommand(command))) return;
    } else if constexpr (kIsPush<Args>) {
      if (storeWithRoom<Args>(proto::flatPush(command))) return;
    }
    if constexpr (Args::kDraw) ++draws_;
    encode(Args::kId, &command);
  }

  void record(const proto::args::BeginCommandBuffer& command) noexcept;
  void record(const proto::args::EndCommandBuffer& command) noexcept;
  void record(const proto::args::CmdExecuteCommands& command) noexcept;

  // Ends a recording that the program resets or frees without ending it.
  void close() noexcept;

 private:
  template <class Args, class Flat>
  [[gnu::always_inline]] bool store(const Flat& flat) noexcept {
    proto::JournalSlot& slot = *slot_;
    const uint32_t used = slot.used.load(std::memory_order_relaxed);
    if (!flat.fits() || used + flat.size() > proto::JournalSlot::kCapacity) [[unlikely]] {
      return false;
    }
    if constexpr (Args::kDraw) ++draws_;
    flat.write(&slot.bytes[used]);
    slot.used.store(used + flat.size(), std::memory_order_release);
    return true;
  }

  template <class Args, class Flat>
  bool storeWithRoom(const Flat& flat) noexcept {
    if (flat.fits()) makeRoom(flat.size());
    return store<Args>(flat);
  }

  template <class Args>
  [[gnu::always_inline]] bool hasEffects(const Args& command) const noexcept {
    if constexpr (
        requires { effects_->note(command); } || requires { effects_->note(command, draws_); }) {
      return effects_ && effects_->wants(command);
    }
    return false;
  }

  // False if the command has effects that only noteEffects() can note.
  template <class Args>
  [[gnu::always_inline]] bool settlesEffects(const Args& command) noexcept {
    if constexpr (requires { effects_->noteQuickly(command, draws_); }) {
      return !effects_ || effects_->noteQuickly(command, draws_);
    }
    return !hasEffects(command);
  }

  template <class Args>
  void noteEffects(const Args& command) noexcept {
    if constexpr (requires { effects_->note(command); }) {
      device_->guard([&] { effects_->note(command); });
    } else if constexpr (requires { effects_->note(command, draws_); }) {
      device_->guard([&] { effects_->note(command, draws_); });
    }
  }

  void changeSite(CallSites::Found& current, const Caller& caller) noexcept;
  // Returns where the next `size` bytes go.
  uint32_t makeRoom(uint32_t size) noexcept;
  void encode(proto::CallId id, const void* arguments) noexcept;

  Device* device_ = nullptr;
  proto::JournalSlot* slot_ = nullptr;       // from vkBeginCommandBuffer to vkEndCommandBuffer
  uint64_t draws_ = 0;                       // those of its secondaries too
  std::unique_ptr<CommandEffects> effects_;  // null in light capture
  CallSites* sites_ = nullptr;               // null if origins are off
  CallSites::Found pushSite_;                // as the recording last said
  CallSites::Found drawSite_;
  std::pair<uintptr_t, uintptr_t> newPlace_;  // from keepsSite() to noteSite()
  bool secondary_ = false;
  proto::Buffer scratch_;
};

extern constinit HandleMap<CommandBuffer, 14> trackedCommandBuffers;

}  // namespace pushtrace::capture
