// What the analyzer accepts from a trace, and the budget that holds it to that. docs/analyzing.md lists the limits.
#pragma once

#include <atomic>
#include <cstdint>
#include <string>

#include "common/error.h"
#include "common/stages.h"

namespace pushtrace::analyze {

inline constexpr uint64_t kMaxShaderBytes = uint64_t{16} << 20;
// A module counts once for each entry point and specialization that pipelines use.
inline constexpr uint64_t kMaxReflectedBytes = uint64_t{8} << 30;
// Of the code that is kept for its module identifier. Past this, a shader that is given so is unknown.
inline constexpr uint64_t kMaxIdentifiedBytes = uint64_t{512} << 20;
inline constexpr uint32_t kMaxRangesPerLayout = 256;
inline constexpr uint64_t kMaxShadersPerPipeline = 1 << 16;
inline constexpr uint32_t kMaxSecondaryDepth = 64;
inline constexpr uint32_t kMaxNvBanks = 64;
inline constexpr uint32_t kMaxDescriptorSets = 32;  // higher set numbers are not judged

// Live recordings, shader code and objects together.
inline constexpr uint64_t kMaxModelBytes = uint64_t{1} << 30;

// Pushes, binds and draws that secondaries and resubmissions add to the recorded ones.
inline constexpr uint64_t kMaxRepeatsPerSubmit = uint64_t{1} << 26;
inline constexpr uint64_t kMaxRepeatsPerTrace = uint64_t{1} << 31;

// Roughly what a node of a standard container costs besides its value.
inline constexpr uint64_t kNodeBytes = 64;

// Bounds the memory that a trace can make the model hold.
class Budget {
 public:
  void spend(uint64_t bytes) {
    if ((spent_ += bytes) <= kMaxModelBytes) return;
    throw Error("the trace's live command buffers, shaders and pipelines exceed the limit of " +
                std::to_string(kMaxModelBytes >> 20U) + " MiB; capture a shorter run");
  }
  void refund(uint64_t bytes) { spent_ -= bytes; }

 private:
  std::atomic<uint64_t> spent_ = 0;
};

// The share of a budget that one object holds while it lives.
class Charge {
 public:
  explicit Charge(Budget& budget) : budget_(budget) {}
  ~Charge() { budget_.refund(bytes_); }
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;

  [[nodiscard]] uint64_t bytes() const { return bytes_; }
  void set(uint64_t bytes) {
    budget_.refund(bytes_);
    bytes_ = bytes;
    budget_.spend(bytes);
  }

 private:
  Budget& budget_;
  uint64_t bytes_ = 0;
};

// Names are only ever shown, so a long one is cut.
inline std::string nameFrom(const char* text) {
  constexpr size_t kLongestName = 256;
  return text ? std::string(std::string_view(text).substr(0, kLongestName)) : "";
}

}  // namespace pushtrace::analyze
