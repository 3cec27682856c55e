#include "capture/symbols/pushed_object.h"

#include <dwarf.h>

#include <algorithm>
#include <map>

#include "capture/symbols/host_types.h"

namespace pushtrace::capture {
namespace {

class LookAlikeSearch {
 public:
  LookAlikeSearch(const MachineFrame& frame, const PushedObject& object)
      : module_(*frame.module), type_(object.module->completeType(object.type)), members_(membersOf(type_)) {
    for (const Die& call : callEntriesOf(frame.scopes.front())) {
      if (calleeOf(call).name() != calleeOf(frame.callEntry).name()) continue;
      calls_.add({addressOfCall(call), addressOfCall(call) + 1});
    }
  }

  void visit(const Die& scope, unsigned depth = 0) {
    constexpr unsigned kDeepest = 64;
    for (const Die& child : scope.children()) {
      const bool isScope = child.tag() == DW_TAG_lexical_block || child.tag() == DW_TAG_inlined_subroutine;
      if (isScope && depth < kDeepest) visit(child, depth + 1);
      if (child.tag() != DW_TAG_variable && child.tag() != DW_TAG_formal_parameter) continue;
      const Die type = child.type().peeled();
      const Die record = type.isPointer() ? type.type().peeled() : type;
      if (looksAlike(record)) hasOwnCall_[record.id()] |= !(calls_ & IntervalSet::unionOf(scope.code())).empty();
    }
  }

  [[nodiscard]] bool found() const {
    return std::ranges::any_of(hasOwnCall_, [](const auto& each) { return !each.second; });
  }

 private:
  // Only a member of the same name in another place can raise a false alarm.
  [[nodiscard]] bool looksAlike(const Die& record) const {
    if (!record.isRecord() || record.number(DW_AT_byte_size) != type_.number(DW_AT_byte_size)) return false;
    return std::ranges::any_of(membersOf(record), [&](const DataMember& other) {
      const auto own = std::ranges::find(members_, other.name, &DataMember::name);
      return !other.name.empty() && own != members_.end() &&
             (own->offset != other.offset || sizeOf(own->type, module_) != sizeOf(other.type, module_));
    });
  }

  DebugModule& module_;
  IntervalSet calls_;  // to the same function
  Die type_;
  std::vector<DataMember> members_;
  std::map<const void*, bool> hasOwnCall_;
};

}  // namespace

bool mayBeMerged(const MachineFrame& frame, const PushedObject& object) {
  if (!frame.callEntry || frame.scopes.empty()) return false;  // it is not optimised
  LookAlikeSearch search(frame, object);
  search.visit(frame.scopes.front());
  return search.found();
}

}  // namespace pushtrace::capture
