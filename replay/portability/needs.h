// Works out what a decoded call asks of a device: versions, extensions, features and limits.
#pragma once

#include <unordered_map>
#include <vector>

#include "replay/pixels/model/step.h"
#include "replay/portability/demands.h"

namespace pushtrace::replay::pixels {

class NeedFinder {
 public:
  NeedFinder();

  // Looks at a call's arguments or a struct, and at all that it leads to. Objects pass on what they lack themselves.
  void inspect(const proto::Message& message, void* value, Demands& demands);

  // Adds functions `void (Demands&, const T&)`, for T a call's arguments or, with its name, a struct.
  template <auto... Functions>
  void addCalls() {
    (addCall<Functions>(Functions), ...);
  }
  template <auto Function>
  void addStruct(std::string_view name) {
    add<Function>(structNamed(name), Function);
  }

 private:
  using Rule = void (*)(Demands&, const void*);

  struct Traits {
    std::vector<Rule> rules;
    std::vector<const proto::Field*> enums;
    std::vector<const proto::Field*> handles;
    std::vector<std::string> features;
    bool needsProvider = false;
  };

  template <auto Function, class Args>
  void addCall(void (*deduced)(Demands&, const Args&)) {
    add<Function>(*proto::findCall(Args::kId)->arguments, deduced);
  }
  template <auto Function, class T>
  void add(const proto::Message& message, void (* /*deduced*/)(Demands&, const T&)) {
    traitsOf(message).rules.push_back(
        [](Demands& demands, const void* value) { Function(demands, *static_cast<const T*>(value)); });
  }

  Traits& traitsOf(const proto::Message& message);
  void inspectOne(const proto::Message& message, void* value, Demands& demands);

  std::unordered_map<const proto::Message*, Traits> traits_;
  std::unordered_map<uint32_t, const char*> extensionsByNumber_;
};

void addFeatureNeeds(NeedFinder& finder);
void addLimitNeeds(NeedFinder& finder);
void addShaderNeeds(NeedFinder& finder);

}  // namespace pushtrace::replay::pixels
