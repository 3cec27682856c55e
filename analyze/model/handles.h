// What each handle of one device stands for.
#pragma once

#include <array>
#include <cstdint>
#include <memory>
#include <unordered_map>
#include <vector>

#include "analyze/model/objects.h"
#include "proto/codec/structs.h"

namespace pushtrace::analyze {

// An entry outlives its object, until the driver hands the handle out again: a command enters the trace when its
// recording ends, which may be after the layout that it names was destroyed.
template <class Value>
class HandleMap {
 public:
  template <class Handle>
  void set(Handle handle, Value value, Budget& budget) {
    if (proto::handleValue(handle) == 0) return;
    if (values_.insert_or_assign(proto::handleValue(handle), std::move(value)).second) budget.spend(kNodeBytes);
  }

  // A default value for an unknown handle.
  template <class Handle>
  [[nodiscard]] Value get(Handle handle) const {
    constexpr uint64_t kMixer = 0x9E3779B97F4A7C15;
    const uint64_t key = proto::handleValue(handle);
    const Entry*& recent = recent_[key * kMixer >> (64 - kRecentBits)];
    if (recent == nullptr || recent->first != key) {
      const auto found = values_.find(key);
      if (found == values_.end()) return Value{};
      recent = &*found;
    }
    return recent->second;
  }

 private:
  using Entry = std::pair<const uint64_t, Value>;
  static constexpr unsigned kRecentBits = 6;

  std::unordered_map<uint64_t, Value> values_;                           // none is ever erased
  mutable std::array<const Entry*, size_t{1} << kRecentBits> recent_{};  // saves the map's division
};

struct LayoutHandle {
  Layout* layout = nullptr;
  bool independentSets = false;
};

// An indirect commands layout.
struct GeneratedCommands {
  BindPoint bindPoint = BindPoint::kGraphics;
  bool choosesShaders = false;
  bool losesBindPoint = false;  // all of its state is undefined afterwards
  std::vector<PushCall*> pushes;
};

struct DeviceHandles {
  Device* device = nullptr;
  HandleMap<LayoutHandle> layouts;
  HandleMap<Pipeline*> pipelines;
  HandleMap<Pipeline*> shaderObjects;
  HandleMap<bool> multiviewPasses;
  HandleMap<std::shared_ptr<const GeneratedCommands>> generatedExt;
  HandleMap<std::shared_ptr<const GeneratedCommands>> generatedNv;
};

}  // namespace pushtrace::analyze
