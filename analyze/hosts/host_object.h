// The members and numbers of a host type, by offset. The types come from a trace, so every walk has a limit.
#pragma once

#include <string>
#include <vector>

#include "common/intervals.h"
#include "proto/trace/origins.h"

namespace pushtrace::analyze {

using HostKind = proto::HostType::Kind;

struct HostNumber {
  Interval bytes;  // in the pushed object
  HostKind kind{};
};

// The pushed object, or a part of it.
struct HostField {
  std::string name;
  uint64_t offset = 0;  // in the pushed object
  const proto::HostType* type = nullptr;

  [[nodiscard]] Interval bytes() const { return {offset, offset + type->size}; }
};

// By offset, with those of base classes and anonymous structs. Empty for what is no struct.
std::vector<HostField> fieldsOf(const HostField& record, const proto::Origins& origins);

// Of an array, or of a struct that is nothing but one, such as std::array. Otherwise empty.
std::vector<HostField> elementsOf(const HostField& array, const proto::Origins& origins);

// By offset. A union whose members disagree is one opaque number.
std::vector<HostNumber> numbersOf(const HostField& field, const proto::Origins& origins);

// "float rotation[9]" or "rotation: [f32; 9]". `scope` is left out of the type's name.
std::string declarationOf(const HostField& field, const proto::Origins& origins, proto::HostLanguage language,
                          std::string_view scope = {});

// "engine::" of "engine::Light<a::B>".
std::string_view scopeOf(std::string_view typeName);

// Equal for `m_baseColor`, `base_color` and `uBaseColour`.
std::string plainName(std::string_view name);
bool isPaddingName(std::string_view name);

}  // namespace pushtrace::analyze
