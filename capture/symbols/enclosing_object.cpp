#include "capture/symbols/pushed_object.h"

#include <dwarf.h>

#include <algorithm>
#include <array>

#include "capture/symbols/host_types.h"

namespace pushtrace::capture {
namespace {

bool isLibraryInside(const Die& record, std::string_view member) {
  constexpr std::array<std::string_view, 14> kContainers = {
      "Vec<", "RawVec",    "Unique<",     "NonNull<", "Rc<", "RcInner<", "RcBox<",
      "Arc<", "ArcInner<", "UnsafeCell<", "RefCell<", "&[",  "&mut [",   "ArrayProxy<"};
  return member.empty() || member.starts_with("_M_") || member.starts_with("__") ||
         std::ranges::any_of(kContainers, [&](std::string_view each) { return record.name().starts_with(each); });
}

// The member that holds the first pushed byte. Of a union's, the only one that holds them all.
std::optional<DataMember> memberAround(const Die& record, const PushedObject& object, uint64_t pushSize) {
  const bool isUnion = record.tag() == DW_TAG_union_type;
  std::optional<DataMember> found;
  for (const DataMember& member : membersOf(record)) {
    const uint64_t size = sizeOf(member.type, *object.module);
    if (object.offset < member.offset || object.offset + (isUnion ? pushSize : 1) > member.offset + size) continue;
    if (found && isUnion) return std::nullopt;
    if (!found || size > sizeOf(found->type, *object.module)) found = member;  // an empty base takes no room
  }
  return found;
}

// Bytes or words in which anything may have been put together.
bool isBuffer(const Die& type, DebugModule& module) {
  constexpr int kDeepest = 8;
  Die inner = module.completeType(type);
  bool isArray = false;
  for (int depth = 0; depth < kDeepest && inner.tag() == DW_TAG_array_type; ++depth, isArray = true) {
    inner = module.completeType(inner.type());
  }
  if (inner.tag() != DW_TAG_base_type && inner.tag() != DW_TAG_enumeration_type) return false;
  const auto encoding = inner.number(DW_AT_encoding);
  return encoding != DW_ATE_float && (isArray || (sizeOf(inner, module) == 1 && encoding != DW_ATE_boolean));
}

}  // namespace

ObjectName ObjectName::member(const Die& record, std::string_view name) const {
  if (isLibraryInside(record, name)) return *this;
  return {text.empty() ? std::string(name) : text + (isPointee ? "->" : ".") + std::string(name)};
}

std::optional<PushedObject> enclosingObject(PushedObject outer, ObjectName name, const Sighting& push) {
  constexpr int kDeepest = 32;
  constexpr uint64_t kRounding = 16;  // some engines round a push up to this
  DebugModule& module = *outer.module;
  for (int depth = 0; depth < kDeepest; ++depth) {
    const Die type = module.completeType(outer.type);
    const uint64_t size = sizeOf(type, module);
    if (type.tag() == DW_TAG_array_type) {
      const uint64_t stride = sizeOf(type.type(), module);
      if (stride == 0 || outer.offset % stride + push.size > stride || !type.type().peeled().isRecord()) break;
      outer = {&module, type.type(), outer.offset % stride};
      name = name.element();
      continue;
    }
    const auto member = memberAround(type, outer, push.size);
    if (!member || member->bitFieldBytes != 0) break;
    const uint64_t inside = outer.offset - member->offset;
    const uint64_t room = sizeOf(member->type, module) - inside;
    const bool isAllInMember = room >= push.size || (inside == 0 && outer.offset != 0 && room + kRounding > push.size &&
                                                     member->type.peeled().isRecord());
    // A struct whose offsets are the block's, pushed whole or in part.
    const bool mirrorsBlock = outer.offset == 0 ? size <= push.size : outer.offset == push.offset;
    const bool isClosure = type.tag() == DW_TAG_class_type && type.name().empty();
    const bool isOwn = !isClosure && (member->name.empty() || !isLibraryInside(type, member->name));
    if (size <= proto::kMaxHostTypeBytes && (!isAllInMember || (mirrorsBlock && isOwn))) break;
    outer = {&module, member->type, inside};
    name = name.member(type, member->name);
  }
  if (isBuffer(outer.type, module) || sizeOf(outer.type, module) > proto::kMaxHostTypeBytes) return std::nullopt;
  outer.name = (name.isPointee && !name.text.empty() ? "*" : "") + name.text;
  return outer;
}

}  // namespace pushtrace::capture
