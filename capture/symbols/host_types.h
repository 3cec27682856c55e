// The layout of the program's types, from DWARF to the trace's form.
#pragma once

#include "capture/symbols/debug_module.h"
#include "proto/trace/origins.h"

namespace pushtrace::capture {

struct DataMember {
  std::string_view name;  // empty for a base class or an anonymous member
  uint64_t offset = 0;
  Die type;
  uint64_t bitFieldBytes = 0;  // how many bytes it touches; 0 if it is no bit field
};

// Of a complete struct, class or union.
std::vector<DataMember> membersOf(const Die& record);

// 0 if it is not known.
uint64_t sizeOf(const Die& type, DebugModule& module);

// Keeps one copy of each type.
class HostTypes {
 public:
  explicit HostTypes(std::deque<proto::HostType>& types) : types_(types) {}

  // Its number; 0 if it has no size, or is too large.
  uint32_t add(const Die& type, DebugModule& module, unsigned depth = 0);

 private:
  void addMembers(const Die& record, DebugModule& module, unsigned depth, proto::HostType& type);
  uint32_t addArray(const Die& array, DebugModule& module, unsigned depth, const std::string& name);
  uint32_t intern(proto::HostType type);

  std::deque<proto::HostType>& types_;
  std::unordered_map<const void*, uint32_t> byEntry_;
  std::unordered_map<std::string, uint32_t> byContent_;
};

}  // namespace pushtrace::capture
