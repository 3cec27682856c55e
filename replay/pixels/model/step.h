// One decoded call on its way through a pass, and the tables that say what to do with each kind of call.
#pragma once

#include <array>
#include <memory>
#include <utility>
#include <vector>

#include "proto/calls.h"
#include "proto/codec/decoder.h"
#include "replay/pixels/model/objects.h"

namespace pushtrace::replay::pixels {

namespace args = proto::args;
using proto::elements;
using proto::findInChain;

struct WrittenDescriptor {
  DescriptorSet* set;
  DescriptorKey key;
};

struct Step {
  uint64_t record = 0;
  const proto::CallInfo* info = nullptr;
  void* arguments = nullptr;  // the call's struct in namespace args
  proto::Decoder* decoder = nullptr;
  Device* device = nullptr;

  CommandBuffer* commandBuffer = nullptr;  // of a command
  Recording* recording = nullptr;

  std::vector<Object*> used;     // of a call; a command's are in its recording
  std::vector<Object*> created;  // one for each output handle; null where the captured call made none
  std::vector<std::shared_ptr<Object>> destroyed;
  std::vector<std::shared_ptr<Object>> displaced;  // by a new object with the same handle
  std::vector<WrittenDescriptor> written;
};

inline void destroyChildren(Step& step, Pool& pool) {
  for (const auto& [serial, child] : std::exchange(pool.children, {})) {
    if (auto alive = child.lock()) step.destroyed.push_back(std::move(alive));
  }
}

// Decoded values belong to the replayer, although Vulkan's structs point at them as constants.
template <class T>
T* edit(const T* decoded) {
  return const_cast<T*>(decoded);
}

// Maps calls to functions `void (Step&, args::Call&)`.
class CallTable {
 public:
  using Handler = void (*)(Step&);

  template <auto... Functions>
  void add() {
    (addOne<Functions>(Functions), ...);
  }

  void set(proto::CallId id, Handler handler) { handlers_[static_cast<size_t>(id)] = handler; }
  [[nodiscard]] Handler find(proto::CallId id) const { return handlers_[static_cast<size_t>(id)]; }

  // Returns whether the call has a handler.
  bool run(Step& step) const {
    const Handler handler = find(step.info->id);
    if (handler != nullptr) handler(step);
    return handler != nullptr;
  }

 private:
  template <auto Function, class Args>
  void addOne(void (* /*deduced*/)(Step&, Args&)) {
    set(Args::kId, [](Step& step) { Function(step, *static_cast<Args*>(step.arguments)); });
  }

  std::array<Handler, proto::kCallIdEnd> handlers_{};
};

}  // namespace pushtrace::replay::pixels
