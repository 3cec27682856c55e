// The functions that the program calls in place of the driver's.
#pragma once

#include "proto/calls.h"

namespace pushtrace::capture {

struct NamedHook {
  template <class Function>
  NamedHook(std::string_view name, Function* function)
      : name(name), function(reinterpret_cast<PFN_vkVoidFunction>(function)) {}

  std::string_view name;
  PFN_vkVoidFunction function;
};

// A hook also answers to its name with KHR or EXT behind it.
inline PFN_vkVoidFunction findHook(std::string_view name, std::initializer_list<NamedHook> hooks) {
  if (name.ends_with("KHR") || name.ends_with("EXT")) name.remove_suffix(3);
  for (const NamedHook& hook : hooks) {
    if (hook.name == name) return hook.function;
  }
  return nullptr;
}

// Null for what is no command, or no call on a device or queue.
PFN_vkVoidFunction commandHook(proto::CallId id);
PFN_vkVoidFunction deviceHook(proto::CallId id);
// For a command that the schema lacks. Null unless its name is that of a draw, push, bind or pass command.
PFN_vkVoidFunction unknownCommandHook(std::string_view name);

}  // namespace pushtrace::capture
