// One call on its way through a pass, and the tables that say what to do with each kind of call or struct.
#pragma once

#include "proto/calls.h"
#include "proto/codec/decoder.h"
#include "replay/device/features.h"
#include "replay/engine/objects.h"

namespace pushtrace::replay::pixels {

namespace args = proto::args;
using proto::elements;
using proto::findInChain;

struct WrittenDescriptor {
  DescriptorSet* set;
  DescriptorKey key;
};

struct DecodedCall {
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

  // Null if this is another call.
  template <class Args>
  [[nodiscard]] Args* as() const {
    return info->id == Args::kId ? static_cast<Args*>(arguments) : nullptr;
  }

  // Of a call that creates one object.
  template <class T>
  [[nodiscard]] T& made() const {
    return static_cast<T&>(*created.front());
  }

  void destroyChildren(Pool& pool) {
    for (const auto& [serial, child] : std::exchange(pool.children, {})) {
      if (auto alive = child.lock()) destroyed.push_back(std::move(alive));
    }
  }
};

// Decoded values belong to the replayer, although Vulkan's structs point at them as constants.
template <class T>
T* edit(const T* decoded) {
  return const_cast<T*>(decoded);
}

// Maps calls to functions `void (DecodedCall&, args::Call&)`.
class CallTable {
 public:
  using Handler = void (*)(DecodedCall&);

  template <auto... Functions>
  void add() {
    (addOne<Functions>(Functions), ...);
  }

  // Gives these calls a function that does nothing.
  template <class... Args>
  void ignore() {
    (ignore(Args::kId), ...);
  }
  void ignore(proto::CallId id) {
    set(id, [](DecodedCall& /*decoded*/) {});
  }

  void set(proto::CallId id, Handler handler) { handlers_[static_cast<size_t>(id)] = handler; }
  [[nodiscard]] Handler find(proto::CallId id) const { return handlers_[static_cast<size_t>(id)]; }

  void run(DecodedCall& decoded) const {
    if (const Handler handler = find(decoded.info->id)) handler(decoded);
  }

 private:
  template <auto Function, class Args>
  void addOne(void (* /*deduced*/)(DecodedCall&, Args&)) {
    set(Args::kId, [](DecodedCall& decoded) { Function(decoded, *static_cast<Args*>(decoded.arguments)); });
  }

  std::array<Handler, proto::kCallIdEnd> handlers_{};
};

// Maps structs, in whichever call they stand, to functions `void (Context&, Struct&)`. A struct may have several.
template <class Context>
class StructTable {
 public:
  using Handler = void (*)(Context&, void*);

  template <auto Function>
  void add(std::string_view structName) {
    addOne<Function>(structNamed(structName), Function);
  }

  [[nodiscard]] std::span<const Handler> find(const proto::Message& message) const {
    const auto found = handlers_.find(&message);
    if (found == handlers_.end()) return {};
    return found->second;
  }

 private:
  template <auto Function, class Struct>
  void addOne(const proto::Message& message, void (* /*deduced*/)(Context&, Struct&)) {
    handlers_[&message].push_back(
        [](Context& context, void* value) { Function(context, *static_cast<Struct*>(value)); });
  }

  std::map<const proto::Message*, std::vector<Handler>> handlers_;
};

}  // namespace pushtrace::replay::pixels
