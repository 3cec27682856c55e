// What each handle of one device stands for.
#pragma once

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
    const auto found = values_.find(proto::handleValue(handle));
    return found == values_.end() ? Value{} : found->second;
  }

 private:
  std::unordered_map<uint64_t, Value> values_;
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
