// Of all the objects nested around the pushed bytes, picks the one that stands for the shader's block.
#pragma once

#include "capture/symbols/pushed_object.h"

namespace pushtrace::capture {

// An expression for an object, without the insides of smart pointers and containers.
struct ObjectName {
  std::string text;
  bool isPointee = false;

  [[nodiscard]] ObjectName member(const Die& record, std::string_view name) const;
  [[nodiscard]] ObjectName element() const { return {text.empty() ? "" : text + "[]"}; }
  [[nodiscard]] ObjectName pointee() const { return {text, true}; }
};

// `outer` holds the first pushed byte. Empty if the bytes lie in a mere buffer, whose type says nothing.
std::optional<PushedObject> enclosingObject(PushedObject outer, ObjectName name, const Sighting& push);

}  // namespace pushtrace::capture
