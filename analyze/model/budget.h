#pragma once

#include <cstdint>
#include <string>

#include "analyze/limits.h"
#include "common/error.h"

namespace pushtrace::analyze {

// Roughly what a node of a standard container costs besides its value.
inline constexpr uint64_t kNodeBytes = 64;

// Bounds the memory that a trace can make the model hold.
class Budget {
 public:
  void spend(uint64_t bytes) {
    spent_ += bytes;
    if (spent_ <= kMaxModelBytes) return;
    throw Error("the trace's live command buffers, shaders and pipelines exceed the limit of " +
                std::to_string(kMaxModelBytes >> 20U) + " MiB; capture a shorter run");
  }
  void refund(uint64_t bytes) { spent_ -= bytes; }

 private:
  uint64_t spent_ = 0;
};

// The share of a budget that one object holds while it lives.
class Charge {
 public:
  explicit Charge(Budget& budget) : budget_(budget) {}
  ~Charge() { budget_.refund(bytes_); }
  Charge(const Charge&) = delete;
  Charge& operator=(const Charge&) = delete;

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
