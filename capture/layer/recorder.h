// The layer's state for a VkCommandBuffer. Vulkan lets one thread at a time use it, so it needs no lock.
#pragma once

#include "capture/full/command_effects.h"
#include "capture/layer/device.h"
#include "proto/codec/flat.h"

namespace pushtrace::capture {

class Recorder {
 public:
  Recorder() = default;
  Recorder(Device& device, bool secondary) : device_(&device), secondary_(secondary) {}

  [[nodiscard]] Device& device() const { return *device_; }
  [[nodiscard]] uint64_t draws() const { return draws_; }
  [[nodiscard]] const CommandEffects* effects() const { return effects_.get(); }

  // The hot path: no lock, allocation or system call until the slot is full, which is once in 32 KiB.
  template <class Args>
  [[gnu::always_inline]] void record(const Args& command) noexcept {
    if (slot_ == nullptr) return;
    if constexpr (Args::kDraw) ++draws_;
    if constexpr (
        requires { effects_->note(command); } || requires { effects_->note(command, draws_); }) {
      if (effects_ && effects_->wants(command)) noteEffects(command);
    }
    if constexpr (Args::kFlat) {
      const proto::FlatCommand flat(command);
      if (flat.fits()) [[likely]] {
        const uint32_t used = makeRoom(flat.size());
        flat.write(&slot_->bytes[used]);
        slot_->used.store(used + flat.size(), std::memory_order_release);
        return;
      }
    }
    const Args copy = command;  // so that `command` itself can stay in registers
    encode(Args::kId, &copy);
  }

  void record(const proto::args::BeginCommandBuffer& command) noexcept;
  void record(const proto::args::EndCommandBuffer& command) noexcept;
  void record(const proto::args::CmdExecuteCommands& command) noexcept;

  // Ends a recording that the program resets or frees without ending it.
  void close() noexcept;

 private:
  // Where the next `size` bytes go.
  [[gnu::always_inline]] uint32_t makeRoom(uint32_t size) noexcept {
    const uint32_t used = slot_->used.load(std::memory_order_relaxed);
    if (used + size <= proto::JournalSlot::kCapacity) [[likely]] {
      return used;
    }
    emptySlot();
    return 0;
  }

  template <class Args>
  [[gnu::noinline]] void noteEffects(Args command) noexcept {
    device_->guard([&] {
      if constexpr (requires { effects_->note(command); }) {
        effects_->note(command);
      } else {
        effects_->note(command, draws_);
      }
    });
  }

  void emptySlot() noexcept;
  void encode(proto::CallId id, const void* arguments) noexcept;

  Device* device_ = nullptr;
  proto::JournalSlot* slot_ = nullptr;       // from vkBeginCommandBuffer to vkEndCommandBuffer
  uint64_t draws_ = 0;                       // those of its secondaries too
  std::unique_ptr<CommandEffects> effects_;  // null in light capture
  bool secondary_ = false;
  proto::Buffer scratch_;
};

extern constinit HandleMap<Recorder, 14> recorders;

}  // namespace pushtrace::capture
