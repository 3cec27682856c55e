// Numbers the places that a program calls from, without unwinding its stack at each call.
//
// The stack is unwound once, when a call is first seen in a context. That also tells where on the stack the callers'
// return addresses lie. With the same return address and stack pointer they lie there again, so comparing those few
// words tells one caller of a wrapper from another. Where one differs, it selects the next context to try.
#pragma once

#include <array>
#include <atomic>
#include <deque>
#include <map>
#include <mutex>
#include <vector>

#include "capture/os/stack.h"

namespace pushtrace::capture {

// A call into the layer.
struct Caller {
  uintptr_t returnAddress = 0;
  uintptr_t stackPointer = 0;  // the caller's
  // Only for a push.
  uintptr_t data = 0;
  uint32_t size = 0;
  uint32_t offset = 0;
  bool dataIsSixthArgument = false;
};

// For the function that the program called. A macro, since a function would find its own caller.
#define PUSHTRACE_CALLER()                                                                                       \
  ::pushtrace::capture::Caller {                                                                                 \
    reinterpret_cast<uintptr_t>(__builtin_return_address(0)), reinterpret_cast<uintptr_t>(__builtin_dwarf_cfa()) \
  }

// One way of reaching a call. Once published it is never freed, and only `siteForAnyData` changes.
struct CallContext {
  // What a call is first looked up by; or a context, which of its checks failed, and the word found instead.
  struct Key {
    uintptr_t first = 0;
    uintptr_t second = 0;
    uintptr_t third = 0;

    [[gnu::always_inline]] static Key of(const Caller& caller) {
      return {caller.returnAddress, caller.stackPointer, uintptr_t{caller.offset} << 16U ^ caller.size};
    }
    [[gnu::always_inline]] bool operator==(const Key& other) const {
      return first == other.first && second == other.second && third == other.third;
    }
  };

  // The low half of a return address tells it from others well enough.
  struct Check {
    const uint32_t* word;
    uint32_t value;
  };

  // Only for a caller with this context's `callerKey`. It reads other functions' frames. Null if all hold.
  [[nodiscard, gnu::always_inline]] const Check* failedCheck() const {
    for (const Check& check : checks) {
      if (*check.word != check.value) [[unlikely]] {
        return &check;
      }
    }
    return nullptr;
  }

  // The hot path: whether a call comes from this context, and is numbered `number`.
  [[nodiscard, gnu::always_inline]] bool repeats(const Caller& caller, uint32_t number) const {
    return callerKey == Key::of(caller) && failedCheck() == nullptr && siteFor(caller) == number;
  }

  // 0 if that data needs another context.
  [[nodiscard, gnu::always_inline]] uint32_t siteFor(const Caller& caller) const {
    return data == caller.data ? site : siteForAnyData.load(std::memory_order_relaxed);
  }

  Key callerKey;
  std::vector<Check> checks;  // inner frames first: each that holds makes the next safe to read
  uintptr_t data = 0;
  uint32_t site = 0;
  mutable std::atomic<uint32_t> siteForAnyData = 0;
  Key key;  // in the table
  const CallContext* next = nullptr;
};

class CallSites {
 public:
  struct Found {
    uint32_t site = 0;                     // 0 if it cannot be told
    const CallContext* context = nullptr;  // null if the next such call must be looked up too
  };

  // Writes the sightings beside the trace. `exact` unwinds at every call.
  CallSites(const std::string& trace, bool exact);

  // Only while the call is on the stack. For a context that it has seen, it takes no lock.
  Found find(const Caller& caller) noexcept;

 private:
  using Key = CallContext::Key;

  // One stack may push several objects, so its first few addresses each get a site.
  struct Stack {
    std::map<uintptr_t, uint32_t> sites;  // by the data's address, or its place on the stack
    uint32_t siteForAnyData = 0;
  };

  struct Module : os::LoadedModule {
    uint32_t number = 0;
  };

  struct Walk;

  static constexpr uintptr_t kDataCheck = UINTPTR_MAX;
  static constexpr unsigned kBucketBits = 14;

  static size_t bucketOf(const Key& key) {
    constexpr uint64_t kMix = 0x9E3779B97F4A7C15;
    return (uint64_t{key.first} + (uint64_t{key.second} << 12U) + (uint64_t{key.third} << 28U)) * kMix >>
           (64 - kBucketBits);
  }

  // Without a context, it leaves `key` at the one under which a new one belongs.
  const CallContext* recall(const Caller& caller, Key& key) const;
  void forgetUnloaded();
  uint32_t learn(const Caller& caller);
  Walk survey(const Caller& caller, std::vector<os::UnwoundFrame> frames);
  const Module* findModule(uintptr_t address);
  uint32_t addSite(const Caller& caller, const Walk& walk, std::vector<uint32_t> samples);
  void addContext(const Caller& caller, const Walk& walk, uint32_t site, bool forAnyData);
  void write(const auto& entry);

  std::array<std::atomic<const CallContext*>, size_t{1} << kBucketBits> buckets_{};
  const bool exact_;
  std::atomic<bool> learning_ = true;  // until a limit is reached, or the file cannot be written
  std::atomic<uint64_t> unloads_ = os::unloadCount();

  std::mutex mutex_;
  std::string path_;
  uint64_t written_ = 0;
  uint32_t sites_ = 0;
  uint32_t heapSearches_ = 0;
  std::deque<CallContext> contexts_;
  std::map<std::vector<uintptr_t>, Stack> stacks_;
  std::deque<Module> loaded_;
  std::map<SeenModule, uint32_t> moduleNumbers_;
};

}  // namespace pushtrace::capture
