#include "proto/codec/schema.h"

#include <algorithm>
#include <unordered_map>

#include "proto/calls.h"

namespace pushtrace::proto {
namespace {

// Never destroyed: a game may call Vulkan from its own exit handlers.
template <class Key, class Value, class Fill>
const Value* lookUp(const Key& key, const Fill& fill) {
  static const auto* const kIndex = [&] {
    auto* index = new std::unordered_map<Key, const Value*>;
    fill(*index);
    return index;
  }();
  const auto found = kIndex->find(key);
  return found == kIndex->end() ? nullptr : found->second;
}

}  // namespace

const CallInfo* findCall(CallId id) {
  static const auto kById = [] {
    std::array<const CallInfo*, kCallIdEnd> calls{};
    for (const CallInfo& call : allCalls()) calls[static_cast<size_t>(call.id)] = &call;
    return calls;
  }();
  return static_cast<size_t>(id) < kById.size() ? kById[static_cast<size_t>(id)] : nullptr;
}

const CallInfo* findCall(std::string_view nameOrAlias) {
  return lookUp<std::string_view, CallInfo>(nameOrAlias, [](auto& index) {
    for (const CallInfo& call : allCalls()) {
      index[call.name] = &call;
      for (const std::string_view alias : aliasesOf(call)) index[alias] = &call;
    }
  });
}

const Message* findStruct(VkStructureType type) {
  return lookUp<int32_t, Message>(type, [](auto& index) {
    for (const Message* message : allStructs()) {
      if (message->structureType != kNoStructureType) index[message->structureType] = message;
    }
  });
}

const Message* findChained(uint32_t chainNumber) {
  return lookUp<uint32_t, Message>(chainNumber, [](auto& index) {
    for (const Message* message : allStructs()) {
      if (message->chainNumber != 0) index[message->chainNumber] = message;
    }
  });
}

const ExtensionInfo* findExtension(std::string_view name) {
  return lookUp<std::string_view, ExtensionInfo>(name, [](auto& index) {
    for (const ExtensionInfo& extension : allExtensions()) index[extension.name] = &extension;
  });
}

const FormatInfo* findFormat(VkFormat format) {
  return lookUp<int32_t, FormatInfo>(format, [](auto& index) {
    for (const FormatInfo& info : allFormats()) index[info.format] = &info;
  });
}

std::vector<std::string_view> aliasesOf(const CallInfo& call) {
  std::vector<std::string_view> names;
  for (std::string_view rest = call.aliases; !rest.empty();) {
    names.push_back(rest.substr(0, rest.find(' ')));
    rest.remove_prefix(std::min(rest.size(), names.back().size() + 1));
  }
  return names;
}

}  // namespace pushtrace::proto
