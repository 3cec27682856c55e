#include "capture/symbols/pushed_object.h"

#include <dwarf.h>

#include <algorithm>

#include "capture/symbols/host_types.h"
#include "capture/symbols/locations.h"

namespace pushtrace::capture {
namespace {

constexpr unsigned kDeepestSearch = 16;

// Of a pointer, or of a struct that is no more than one or two.
Die pointeeOf(const Die& type, uint64_t size, DebugModule& module, unsigned depth = 0) {
  const Die complete = module.completeType(type);
  if (complete.isPointer()) {
    const bool fits = complete.type().peeled().isRecord() && sizeOf(complete.type(), module) == size;
    return fits ? complete.type() : Die();
  }
  if (depth == kDeepestSearch || sizeOf(complete, module) > 2 * uint64_t{module.pointerBytes()}) return {};
  for (const DataMember& member : membersOf(complete)) {
    if (const Die pointee = pointeeOf(member.type, size, module, depth + 1)) return pointee;
  }
  return {};
}

bool pointsThereLater(const Die& scope, const Die& record, const CallStack& stack, size_t machineFrame,
                      unsigned depth = 0) {
  const auto holdsData = [&](const Place& place) {
    return place.read(stack.machineFrames[machineFrame].module->pointerBytes(), stack.sighting) == stack.sighting.data;
  };
  return std::ranges::any_of(scope.children(), [&](const Die& child) {
    if (child.tag() == DW_TAG_lexical_block || child.tag() == DW_TAG_inlined_subroutine) {
      return depth < kDeepestSearch && pointsThereLater(child, record, stack, machineFrame, depth + 1);
    }
    const Die type = child.type().peeled();
    return type.isPointer() && type.type().peeled().id() == record.id() &&
           std::ranges::any_of(laterPlaces(child, stack, machineFrame), holdsData);
  });
}

}  // namespace

std::optional<PushedObject> objectOfLostPointer(const Die& variable, const Die& scope, const CallStack& stack,
                                                size_t machineFrame) {
  DebugModule& module = *stack.machineFrames[machineFrame].module;
  const Die pointee = pointeeOf(variable.type(), stack.sighting.size, module);
  if (!pointee || !pointsThereLater(scope, pointee.peeled(), stack, machineFrame)) return std::nullopt;
  return PushedObject{&module, pointee, 0, "*" + std::string(variable.name())};
}

}  // namespace pushtrace::capture
