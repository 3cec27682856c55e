#include "capture/symbols/host_types.h"

#include <dwarf.h>

#include <algorithm>

namespace pushtrace::capture {
namespace {

using Kind = proto::HostType::Kind;

constexpr unsigned kDeepestType = 24;

std::vector<uint64_t> dimensionsOf(const Die& array) {
  std::vector<uint64_t> lengths;
  for (const Die& range : array.children()) {
    if (range.tag() != DW_TAG_subrange_type) continue;
    lengths.push_back(range.number(DW_AT_count).value_or(range.number(DW_AT_upper_bound).value_or(UINT64_MAX) + 1));
  }
  return lengths;
}

// As a declaration in that unit would have it.
std::string spelling(Die type, DebugModule& module, unsigned depth = 0) {
  for (; depth < kDeepestType && (type.tag() == DW_TAG_const_type || type.tag() == DW_TAG_volatile_type); ++depth) {
    type = type.type();
  }
  if (!type || depth == kDeepestType) return "void";
  if (type.isPointer() && type.name().empty()) return spelling(type.type(), module, depth + 1) + "*";
  if (type.hasOwn(DW_AT_signature)) type = type.reference(DW_AT_signature);
  // A container's `value_type` says nothing.
  if (type.tag() == DW_TAG_typedef && type.peeled().isRecord() && type.name().ends_with("type") &&
      !type.peeled().name().empty()) {
    return spelling(type.type(), module, depth + 1);
  }
  const int language = dwarf_srclang(type.unit().raw());
  if (type.name().empty() || language == DW_LANG_Rust || type.tag() == DW_TAG_base_type)
    return std::string(type.name());
  if (!type.unit().name().ends_with(".c") || type.tag() == DW_TAG_typedef) return module.qualifiedName(type);
  return (type.isRecord()                   ? "struct "
          : type.tag() == DW_TAG_union_type ? "union "
                                            : "enum ") +
         std::string(type.name());
}

Kind kindOf(const Die& type) {
  if (type.isPointer()) return Kind::kPointer;
  if (type.tag() == DW_TAG_union_type) return Kind::kUnion;
  if (type.tag() == DW_TAG_enumeration_type) return Kind::kInteger;
  if (type.isRecord()) {
    const auto isVariants = [](const Die& child) { return child.tag() == DW_TAG_variant_part; };
    return std::ranges::any_of(type.children(), isVariants) ? Kind::kOpaque : Kind::kStruct;
  }
  switch (type.number(DW_AT_encoding).value_or(0)) {
    case DW_ATE_float:
      return Kind::kFloat;
    case DW_ATE_boolean:
      return Kind::kBool;
    case DW_ATE_signed:
    case DW_ATE_unsigned:
    case DW_ATE_signed_char:
    case DW_ATE_unsigned_char:
    case DW_ATE_UTF:
      return Kind::kInteger;
    default:
      return Kind::kOpaque;
  }
}

}  // namespace

std::vector<DataMember> membersOf(const Die& record) {
  std::vector<DataMember> members;
  for (const Die& child : record.children()) {
    if ((child.tag() != DW_TAG_member && child.tag() != DW_TAG_inheritance) || child.hasOwn(DW_AT_declaration))
      continue;
    const std::optional<uint64_t> offset = child.number(DW_AT_data_member_location);
    if (!offset && child.hasOwn(DW_AT_data_member_location)) continue;  // a virtual base
    DataMember member{child.name(), offset.value_or(0), child.type()};
    if (const auto bits = child.number(DW_AT_bit_size)) {
      const auto firstBit = child.number(DW_AT_data_bit_offset);
      if (firstBit) member.offset = *firstBit / 8;
      member.bitFieldBytes = firstBit ? (*firstBit % 8 + *bits + 7) / 8 : child.number(DW_AT_byte_size).value_or(1);
    }
    members.push_back(member);
  }
  return members;
}

uint64_t sizeOf(const Die& type, DebugModule& module) {
  uint64_t count = 1;
  Die inner = module.completeType(type);
  for (unsigned depth = 0; depth < kDeepestType; ++depth) {
    if (const auto size = inner.number(DW_AT_byte_size)) return count * *size;
    if (inner.isPointer()) return count * module.pointerBytes();
    if (inner.tag() != DW_TAG_array_type) break;
    for (const uint64_t length : dimensionsOf(inner)) count *= length;
    inner = module.completeType(inner.type());
  }
  return 0;
}

uint32_t HostTypes::add(const Die& type, DebugModule& module, unsigned depth) {
  if (const auto known = byEntry_.find(type.id()); known != byEntry_.end()) return known->second;
  const uint64_t size = sizeOf(type, module);
  if (size == 0 || size > proto::kMaxHostTypeBytes || depth == kDeepestType) return 0;
  const Die complete = module.completeType(type);
  const std::string name = spelling(type, module);
  if (complete.tag() == DW_TAG_array_type) return byEntry_[type.id()] = addArray(complete, module, depth, name);

  proto::HostType host{kindOf(complete), name, static_cast<uint32_t>(size)};
  if (host.kind == Kind::kStruct || host.kind == Kind::kUnion) {
    host.file = complete.file(DW_AT_decl_file);
    host.line = static_cast<uint32_t>(complete.number(DW_AT_decl_line).value_or(0));
    addMembers(complete, module, depth, host);
  } else {
    host.alignment = std::min(host.size & -host.size, module.pointerBytes());
  }
  host.alignment = static_cast<uint32_t>(complete.number(DW_AT_alignment).value_or(host.alignment));
  return byEntry_[type.id()] = intern(std::move(host));
}

void HostTypes::addMembers(const Die& record, DebugModule& module, unsigned depth, proto::HostType& type) {
  for (const DataMember& member : membersOf(record)) {
    if (member.bitFieldBytes > proto::kMaxHostTypeBytes) continue;
    const uint32_t number = member.bitFieldBytes != 0
                                ? intern({Kind::kOpaque, "", static_cast<uint32_t>(member.bitFieldBytes)})
                                : add(member.type, module, depth + 1);
    if (number == 0) continue;
    const proto::HostType& inner = types_[number - 1];
    const bool isEmptyBase = member.name.empty() && inner.kind == Kind::kStruct && inner.members.empty();
    if (isEmptyBase || member.offset > type.size || inner.size > type.size - member.offset) continue;
    type.members.push_back({std::string(member.name), static_cast<uint32_t>(member.offset), number});
    type.alignment = std::max(type.alignment, inner.alignment);
  }
}

uint32_t HostTypes::addArray(const Die& array, DebugModule& module, unsigned depth, const std::string& name) {
  uint32_t number = add(array.type(), module, depth + 1);
  const std::vector<uint64_t> lengths = dimensionsOf(array);
  for (size_t i = lengths.size(); i-- > 0 && number != 0;) {
    const proto::HostType& element = types_[number - 1];
    if (lengths[i] == 0 || lengths[i] > proto::kMaxHostTypeBytes / element.size) return 0;
    const auto size = static_cast<uint32_t>(element.size * lengths[i]);
    const uint32_t alignment = array.hasOwn(DW_AT_GNU_vector) ? size : element.alignment;
    number = intern({Kind::kArray, i == 0 ? name : "", size, alignment, "", 0, number});
  }
  return number;
}

uint32_t HostTypes::intern(proto::HostType type) {
  std::string content = type.name + '\n' + type.file;
  for (const uint32_t number : {static_cast<uint32_t>(type.kind), type.size, type.alignment, type.line, type.element}) {
    content += '\n' + std::to_string(number);
  }
  for (const proto::HostMember& member : type.members) {
    content += '\n' + member.name + ' ' + std::to_string(member.offset) + ' ' + std::to_string(member.type);
  }
  const auto [entry, isNew] = byContent_.emplace(std::move(content), static_cast<uint32_t>(types_.size() + 1));
  if (isNew) types_.push_back(std::move(type));
  return entry->second;
}

}  // namespace pushtrace::capture
