#include "capture/symbols/pushed_object.h"

#include <dwarf.h>

#include <algorithm>
#include <set>

#include "capture/symbols/host_types.h"
#include "capture/symbols/locations.h"

namespace pushtrace::capture {
namespace {

std::vector<Die> childrenTagged(const Die& parent, int tag) {
  std::vector<Die> children = parent.children();
  std::erase_if(children, [&](const Die& child) { return child.tag() != tag; });
  return children;
}

// What a container or a view says about the elements behind its pointer.
struct Elements {
  uint64_t end = 0;
  uint64_t count = 0;
  Die type;  // Rust's Vec points at bytes
};

// Follows typed pointers from variables, through the memory that the layer kept.
class ObjectSearch {
 public:
  explicit ObjectSearch(const Sighting& sighting) : sighting_(sighting) {}

  void addVariable(const Die& variable, const Place& place, DebugModule& module) {
    module_ = &module;
    const std::string_view name = variable.name();
    visit(variable.type(), place, {name.starts_with("__") ? "" : std::string(name)}, {}, 0, 0);
  }

  std::vector<PushedObject> holders;   // variables that the data lies in
  std::vector<PushedObject> pointees;  // objects that a pointer leads to
  std::vector<PushedObject> inferred;  // from pointers that the optimiser lost
  bool pointsAtData = false;           // with whatever type

 private:
  void visit(const Die& type, const Place& place, const ObjectName& name, const Elements& elements, unsigned hops,
             unsigned depth) {
    constexpr unsigned kDeepest = 48;
    if (place.isLost() || depth == kDeepest || steps_-- <= 0) return;
    const uint64_t size = sizeOf(type, *module_);
    if (place.address && sighting_.data - *place.address < size) {
      auto object = enclosingObject({module_, type, sighting_.data - *place.address}, name, sighting_);
      if (object) (hops == 0 ? holders : pointees).push_back(std::move(*object));
      return;
    }
    if (place.address && !isKept({*place.address, *place.address + size})) return;
    const Die complete = module_->completeType(type);
    if (complete.isPointer()) {
      follow(complete, place, name, elements, hops, depth);
    } else if (complete.isRecord()) {
      const std::vector<DataMember> members = membersOf(complete);
      const Elements inner = elementsOf(complete, members, place, elements);
      for (const DataMember& member : members) {
        visit(member.type, place.at(member.offset), name.member(complete, member.name), inner, hops, depth + 1);
      }
    } else if (complete.tag() == DW_TAG_array_type &&
               module_->completeType(complete.type()).tag() != DW_TAG_base_type) {
      constexpr uint64_t kMostElements = 16;
      const uint64_t stride = sizeOf(complete.type(), *module_);
      for (uint64_t i = 0; stride != 0 && i < std::min(size / stride, kMostElements); ++i) {
        visit(complete.type(), place.at(i * stride), name.element(), {}, hops, depth + 1);
      }
    }
  }

  void follow(const Die& pointer, const Place& place, const ObjectName& name, const Elements& elements, unsigned hops,
              unsigned depth) {
    constexpr unsigned kMostHops = 4;
    const uint64_t target = place.read(module_->pointerBytes(), sighting_).value_or(0);
    if (target == 0 || hops == kMostHops) return;
    pointsAtData = pointsAtData || target == sighting_.data;
    const Die type = elements.type ? elements.type : pointer.type();
    // A pointer to a number is as often one into a matrix, or a cast.
    if (!type.peeled() || type.peeled().tag() == DW_TAG_base_type) return;
    const bool isList = elements.end != 0 || elements.count != 0;
    const bool mayLead = target <= sighting_.data || isKept({target, target + kFarthestMember});
    if (!mayLead || !followed_.emplace(target, type.id(), isList).second) return;
    const uint64_t stride = sizeOf(type, *module_);
    const uint64_t index = stride != 0 && target <= sighting_.data ? (sighting_.data - target) / stride : 0;
    if (isList && (index < elements.count || sighting_.data < elements.end)) {
      return visit(type, {target + index * stride}, name.element(), {}, hops + 1, depth + 1);
    }
    visit(type, {target}, pointer.tag() == DW_TAG_pointer_type ? name.pointee() : name, {}, hops + 1, depth + 1);
  }

  // Only a small struct is taken for a container: in a large one, a count may be that of anything.
  [[nodiscard]] Elements elementsOf(const Die& record, const std::vector<DataMember>& members, const Place& place,
                                    Elements elements) const {
    if (sizeOf(record, *module_) > 4 * uint64_t{module_->pointerBytes()}) return {};
    for (const DataMember& member : members) {
      const auto has = [&](std::string_view word) { return member.name.find(word) != member.name.npos; };
      const auto value = [&] { return place.at(member.offset).read(sizeOf(member.type, *module_), sighting_); };
      if (member.name == "_M_finish" || member.name == "__end_") {
        elements.end = value().value_or(0);
      } else if (member.name == "_M_extent" ||
                 (member.type.peeled().tag() == DW_TAG_base_type && (has("len") || has("size") || has("count")))) {
        elements.count = value().value_or(0);
      }
    }
    if (record.name().starts_with("Vec<")) {
      const std::vector<Die> arguments = childrenTagged(record, DW_TAG_template_type_parameter);
      if (!arguments.empty()) elements.type = arguments.front().type();
    }
    return elements;
  }

  [[nodiscard]] bool isKept(Interval extent) const {
    const auto after = sighting_.memory.lower_bound(extent.end);
    return after != sighting_.memory.begin() &&
           std::prev(after)->first + std::prev(after)->second.size() > extent.begin;
  }

  static constexpr uint64_t kFarthestMember = 8192;

  const Sighting& sighting_;
  DebugModule* module_ = nullptr;
  int steps_ = 200'000;
  std::set<std::tuple<uint64_t, const void*, bool>> followed_;
};

// A variable that is declared further down holds rubbish, and may share its place with one that is live.
void addVariablesOf(const SourceFrame& frame, const CallStack& stack, ObjectSearch& search) {
  for (const Die& scope : frame.scopes) {
    for (const Die& child : scope.children()) {
      const bool isLive = child.tag() == DW_TAG_variable &&
                          (frame.place.line == 0 || child.number(DW_AT_decl_line).value_or(0) <= frame.place.line);
      if (!isLive && child.tag() != DW_TAG_formal_parameter) continue;
      const Place place = locate(child, stack, frame.machineFrame);
      search.addVariable(child, place, *stack.machineFrameOf(frame).module);
      auto object = place.isLost() ? objectOfLostPointer(child, scope, stack, frame.machineFrame) : std::nullopt;
      if (object) search.inferred.push_back(std::move(*object));
    }
  }
}

void addGlobal(const DebugModule::Global& global, DebugModule& module, ObjectSearch& search) {
  if (global.variable) search.addVariable(global.variable, {global.address + module.seen().bias}, module);
}

// The last is the outermost, whose name is the program's own and not a wrapper's.
std::optional<PushedObject> agreedObject(std::vector<PushedObject> objects, uint64_t size) {
  const auto fits = [&](const PushedObject& each) {
    return each.offset == 0 && sizeOf(each.type, *each.module) == size;
  };
  if (std::ranges::any_of(objects, fits)) std::erase_if(objects, [&](const PushedObject& each) { return !fits(each); });
  const auto identity = [](const PushedObject& each) {
    const Die type = each.module->completeType(each.type);
    return std::tuple(type.tag() == DW_TAG_array_type, type.name(), type.number(DW_AT_decl_line), each.offset);
  };
  const auto agrees = [&](const PushedObject& each) { return identity(each) == identity(objects.front()); };
  if (objects.empty() || !std::ranges::all_of(objects, agrees)) return std::nullopt;
  return objects.back();
}

std::vector<Die> parametersOf(const SourceFrame& frame) {
  return frame.scopes.empty() ? std::vector<Die>() : childrenTagged(frame.scopes.front(), DW_TAG_formal_parameter);
}

// The template's own entry has its arguments: a copy of it may lack them, and so may its declaration.
std::vector<Die> templateArgumentsOf(const Die& function) {
  for (const Die& entry : {function, function.reference(DW_AT_abstract_origin), function.declaration()}) {
    std::vector<Die> arguments = childrenTagged(entry, DW_TAG_template_type_parameter);
    if (!arguments.empty()) return arguments;
  }
  return {};
}

bool isNamedLikePush(const Die& function) {
  const std::string_view name = function.name().substr(0, function.name().find('<'));
  return name.find("ush") != name.npos || name.find("onstant") != name.npos;
}

// Only an inlined copy counts, since a linker folds functions whose code is equal whatever their types.
std::optional<PushedObject> templateArgument(const CallStack& stack) {
  std::vector<PushedObject> objects;
  for (const SourceFrame& frame : stack.frames) {
    const MachineFrame& machineFrame = stack.machineFrameOf(frame);
    if (!machineFrame.isSure || frame.scopes.empty()) break;
    if (frame.scopes.front().tag() != DW_TAG_inlined_subroutine) continue;
    if (!isNamedLikePush(frame.scopes.front())) continue;
    for (const Die& argument : templateArgumentsOf(frame.scopes.front())) {
      const Die type = argument.type();
      if (type.peeled().isRecord() && sizeOf(type, *machineFrame.module) == stack.sighting.size &&
          !machineFrame.module->qualifiedName(type.peeled()).starts_with("vk::")) {
        objects.push_back({machineFrame.module, type});
      }
    }
  }
  return agreedObject(std::move(objects), stack.sighting.size);
}

// void*, a pointer to numbers, or a view.
bool carriesBytes(const Die& type) {
  const Die peeled = type.peeled();
  const Die target = peeled.isPointer() ? peeled.type().peeled() : peeled;
  if (peeled.isPointer() && (!target || target.tag() == DW_TAG_base_type || target.name() == "c_void")) return true;
  const std::string_view name = target.name();
  return name.starts_with("&[") || name.starts_with("span<") || name.starts_with("ArrayProxy<");
}

}  // namespace

std::optional<PushedObject> findPushedObject(const CallStack& stack, DebugModule* dataModule) {
  const Sighting& sighting = stack.sighting;
  ObjectSearch search(sighting);
  for (const SourceFrame& frame : stack.frames) {
    if (stack.machineFrameOf(frame).isSure) addVariablesOf(frame, stack, search);
  }
  std::set<const void*> units;
  for (const MachineFrame& frame : stack.machineFrames) {
    const bool isFound = !search.holders.empty() || (dataModule == nullptr && !search.pointees.empty());
    if (isFound || frame.scopes.empty() || !units.insert(frame.scopes.front().unit().id()).second) continue;
    for (const auto& global : frame.module->globalsOf(frame.scopes.front().unit())) {
      addGlobal(global, *frame.module, search);
    }
  }
  if (dataModule != nullptr && search.holders.empty()) {
    addGlobal(dataModule->globalBefore(sighting.data - dataModule->seen().bias), *dataModule, search);
  }
  if (!search.holders.empty()) return agreedObject(std::move(search.holders), sighting.size);
  if (!search.pointees.empty()) return agreedObject(std::move(search.pointees), sighting.size);
  if (!search.inferred.empty()) return agreedObject(std::move(search.inferred), sighting.size);
  return templateArgument(stack);
}

bool isGivenData(const CallStack& stack, const SourceFrame& frame) {
  const bool isTemplate = !frame.scopes.empty() && !templateArgumentsOf(frame.scopes.front()).empty();
  if (isTemplate && isNamedLikePush(frame.scopes.front())) return true;
  return std::ranges::any_of(parametersOf(frame), [&](const Die& parameter) {
    const bool isUntyped = carriesBytes(parameter.type());
    if ((!isUntyped && !isTemplate) || parameter.attribute(DW_AT_artificial) || parameter.name() == "self")
      return false;
    const Place place = locate(parameter, stack, frame.machineFrame);
    if (place.isLost()) return isUntyped && parameter.type().peeled().type().peeled().name() != "char";
    ObjectSearch search(stack.sighting);
    search.addVariable(parameter, place, *stack.machineFrameOf(frame).module);
    return search.pointsAtData || place.address == stack.sighting.data;
  });
}

}  // namespace pushtrace::capture
