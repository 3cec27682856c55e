// The schema's tables once more, as types, for commands: a trace holds millions of those, and a walk that the compiler
// has unrolled is far quicker than one over the tables. The generator writes MembersOf in
// proto/command_members.h. A pNext chain is left to the tables.
#pragma once

#include <array>
#include <type_traits>

#include "proto/codec/structs.h"

namespace pushtrace::proto {

// Mostly what the Field at the same index says.
struct Member {
  std::string_view type;
  uint16_t number;
  Kind kind;
  Shape shape;
  bool wide;
  bool isEnum;  // and no set of bits
  bool nullable;
  bool optional;
  VkObjectType objectType;
};

template <size_t I>
using Index = std::integral_constant<size_t, I>;

//   kName           as in C
//   kIndex          numbers the types from 0
//   kMembers        in the order of their field numbers
//   visit(s, v)     calls v(Index, member, count) for each, until one returns false; a count precedes its array
//   setImplied(s)   sets what a trace does not decide: sType, and the stride of an array
template <class T>
struct MembersOf;

template <class... Types>
struct TypeList {};

// A table by call id that holds `make(std::type_identity<Args>)` for each listed command, and `rest` elsewhere.
template <size_t Size, class Entry, class... Args>
constexpr std::array<Entry, Size> tableOf(TypeList<Args...> /*commands*/, Entry rest, const auto& make) {
  std::array<Entry, Size> table{};
  table.fill(rest);
  ((table[static_cast<size_t>(Args::kId)] = make(std::type_identity<Args>{})), ...);
  return table;
}

template <Shape Form, class T>
auto elementsOfMember(T& member, [[maybe_unused]] uint64_t count) {
  if constexpr (Form == Shape::kValue) {
    return std::span(&member, 1);
  } else if constexpr (Form == Shape::kFixedArray) {
    return std::span(member);
  } else {
    return elements(const_cast<std::remove_const_t<std::remove_pointer_t<T>>*>(member), count);
  }
}

// Walks a decoded value and the structs that it holds or points at. The visitor may edit them, and has
//   enter(message, value)              for each struct, before its members
//   chain(value)                       for each struct that has a pNext
//   number<Owner, I>(field, element)   for each scalar or handle that it wants(owner, member)
template <class T, class Visitor>
void walk(const Message& message, T& value, const Visitor& visitor) {
  visitor.enter(message, value);
  MembersOf<T>::visit(value, [&]<size_t I>(Index<I>, [[maybe_unused]] auto& member, [[maybe_unused]] uint64_t count) {
    constexpr Member kMember = MembersOf<T>::kMembers[I];
    if constexpr (kMember.kind == Kind::kChain) {
      if (member != nullptr) visitor.chain(*reinterpret_cast<VkBaseOutStructure*>(&value));
    } else if constexpr (kMember.kind == Kind::kStruct) {
      for (auto& each : elementsOfMember<kMember.shape>(member, count)) walk(*message.fields[I].message, each, visitor);
    } else if constexpr ((kMember.kind == Kind::kScalar || kMember.kind == Kind::kHandle) &&
                         Visitor::wants(MembersOf<T>::kName, kMember)) {
      for (auto& each : elementsOfMember<kMember.shape>(member, count))
        visitor.template number<T, I>(message.fields[I], each);
    }
    return true;
  });
}

}  // namespace pushtrace::proto
