#include "capture/symbols/call_stack.h"

#include <dwarf.h>

#include <algorithm>

namespace pushtrace::capture {
namespace {

// DWARF 5 took over GCC's extension under other numbers.
bool isCallEntry(const Die& entry) { return entry.tag() == DW_TAG_call_site || entry.tag() == DW_TAG_GNU_call_site; }

bool isJump(const Die& call) { return call.hasOwn(DW_AT_call_tail_call) || call.hasOwn(DW_AT_GNU_tail_call); }

void addCallEntries(const Die& scope, std::vector<Die>& calls, unsigned depth = 0) {
  constexpr unsigned kDeepest = 64;
  for (const Die& child : scope.children()) {
    if (isCallEntry(child)) calls.push_back(child);
    const bool isScope = child.tag() == DW_TAG_lexical_block || child.tag() == DW_TAG_inlined_subroutine;
    if (isScope && depth < kDeepest) addCallEntries(child, calls, depth + 1);
  }
}

// A function that ends with a call jumps instead, and so is missing from the stack. A draw is often such a call. This
// finds the chains of jumps that lead from a call to the function that was in fact running.
class JumpSearch {
 public:
  // `target` is empty for Vulkan itself.
  JumpSearch(DebugModule& module, std::string_view target, bool isPush)
      : module_(module), target_(target), isPush_(isPush) {}

  // Outermost first. Empty unless there is exactly one.
  std::vector<Die> chainFrom(const Die& call) {
    follow(call);
    return chains_.size() == 1 ? chains_.front() : std::vector<Die>();
  }

 private:
  [[nodiscard]] bool mayBeTarget(const Die& callee) const {
    const std::string_view name = callee.name();
    if (!callee || !target_.empty()) return !callee || name == target_;
    const auto has = [&](std::string_view word) { return name.find(word) != name.npos; };
    return callee.declaration().hasOwn(DW_AT_declaration) && name.starts_with("vk") &&
           (isPush_ ? has("PushConstants") || has("PushData")
                    : has("Draw") || has("Dispatch") || has("Trace") || has("Create") || has("Execute"));
  }

  void follow(const Die& call) {
    constexpr size_t kLongestChain = 4;
    const Die callee = calleeOf(call);
    if (mayBeTarget(callee) && (!target_.empty() || !callee || !module_.codeOf(callee))) {
      return chains_.push_back(chain_);
    }
    if (chain_.size() == kLongestChain) return;
    for (const Die& inner : callEntriesOf(module_.codeOf(callee))) {
      if (!isJump(inner) || chains_.size() > 1) continue;
      chain_.push_back(inner);
      follow(inner);
      chain_.pop_back();
    }
  }

  DebugModule& module_;
  std::string_view target_;
  bool isPush_;
  std::vector<Die> chain_;
  std::vector<std::vector<Die>> chains_;
};

MachineFrame describeFrame(const SeenFrame& seen, std::deque<DebugModule>& modules) {
  if (seen.module == 0 || seen.module > modules.size()) return {.seen = &seen};
  DebugModule& module = modules[seen.module - 1];
  MachineFrame frame{&module, &seen, seen.returnAddress - module.seen().bias - 1};
  frame.scopes = module.scopesAt(frame.call);
  if (frame.scopes.empty()) return frame;
  for (const Die& call : callEntriesOf(frame.scopes.front())) {
    if (addressOfCall(call) == frame.call) frame.callEntry = call;
  }
  return frame;
}

// `target` is as for JumpSearch; none if the function has no debug information.
std::vector<MachineFrame> framesOfStep(const MachineFrame& caller, std::optional<std::string_view> target,
                                       bool isPush) {
  std::vector<MachineFrame> frames = {caller};
  if (!caller.callEntry || !target) return frames;
  for (const Die& jump : JumpSearch(*caller.module, *target, isPush).chainFrom(caller.callEntry)) {
    const uint64_t address = addressOfCall(jump);
    frames.insert(frames.begin(), {caller.module, caller.seen, address, caller.module->scopesAt(address), jump, true});
  }
  return frames;
}

std::vector<SourceFrame> sourceFramesOf(const MachineFrame& frame) {
  if (frame.module == nullptr) return {{}};
  SourceLine place = frame.module->lineAt(frame.call);
  if (frame.scopes.empty()) return {{0, {}, frame.module->symbolAt(frame.call), place}};
  std::vector<SourceFrame> frames;
  auto end = frame.scopes.end();
  for (auto scope = end; scope != frame.scopes.begin();) {
    if ((--scope)->tag() == DW_TAG_lexical_block) continue;
    frames.push_back({0, {scope, end}, frame.module->qualifiedName(*scope), place});
    place = {scope->file(DW_AT_call_file), static_cast<uint32_t>(scope->number(DW_AT_call_line).value_or(0)),
             static_cast<uint32_t>(scope->number(DW_AT_call_column).value_or(0))};
    end = scope;
  }
  return frames;
}

}  // namespace

Die calleeOf(const Die& call) {
  return call.reference(call.hasOwn(DW_AT_call_origin) ? DW_AT_call_origin : DW_AT_abstract_origin);
}

uint64_t addressOfCall(const Die& call) {
  if (call.hasOwn(DW_AT_call_pc)) return call.address(DW_AT_call_pc).value_or(0);
  return call.address(call.hasOwn(DW_AT_call_return_pc) ? DW_AT_call_return_pc : DW_AT_low_pc).value_or(0) - 1;
}

std::vector<Die> callEntriesOf(const Die& function) {
  std::vector<Die> calls;
  addCallEntries(function, calls);
  return calls;
}

CallStack StackReader::read(const Sighting& sighting) {
  CallStack stack{sighting};
  std::optional<std::string_view> target = "";
  for (size_t i = 0; i < sighting.frames.size(); ++i) {
    const SeenFrame& seen = sighting.frames[i];
    const bool isPush = sighting.data != 0;
    std::vector<MachineFrame>& step = steps_[{seen.module, seen.returnAddress, target, isPush}];
    if (step.empty()) step = framesOfStep(describeFrame(seen, modules_), target, isPush);
    for (MachineFrame frame : step) {
      frame.seen = &seen;
      frame.isSure = i < sighting.sureFrames;
      std::vector<SourceFrame>& sources = sourceFrames_[{frame.module, frame.call}];
      if (sources.empty()) sources = sourceFramesOf(frame);
      for (const SourceFrame& source : sources)
        stack.frames.emplace_back(source).machineFrame = stack.machineFrames.size();
      stack.machineFrames.push_back(std::move(frame));
    }
    target = step.back().scopes.empty() ? std::nullopt : std::optional(step.back().scopes.front().name());
  }
  return stack;
}

}  // namespace pushtrace::capture
