// The nodes of recordings. Draws and pushes are counted as the analyzer counts them.
#include <utility>

#include "proto/codec/structs.h"
#include "proto/trim/needs.h"

namespace pushtrace::proto::trim {

Graph::Graph(const Options& options) : options_(options), roles_(kCallIdEnd, Role::kDropped) {
  const auto assign = [&](CallId id, Role role) { roles_[static_cast<size_t>(id)] = role; };
  for (const CallInfo& call : allCalls()) {
    if (call.light && call.level == Level::kCommand) assign(call.id, call.draw ? Role::kDraw : Role::kPlain);
  }
  for (const CallId id : {CallId::kCmdPushConstants, CallId::kCmdPushConstants2, CallId::kCmdPushDataEXT}) {
    assign(id, Role::kPush);
  }
  for (const CallId id : {CallId::kBeginCommandBuffer, CallId::kEndCommandBuffer, CallId::kCmdExecuteCommands,
                          CallId::kCmdUnknown, CallId::kCmdSkip}) {
    assign(id, Role::kSpecial);
  }
}

NodePointer Graph::finishedRecording(uint64_t handle) const {
  const auto found = commandBuffers_.find(handle);
  return found == commandBuffers_.end() || found->second.open ? nullptr : found->second.recording;
}

void Graph::takeSpecial(const Call& call, Work& work, std::vector<NodePointer>& secondaries) {
  decoder_.reset();
  named_.clear();
  if (call.id == CallId::kCmdUnknown) {
    work.draws += decoder_.decode<args::CmdUnknown>(call).draws != VK_FALSE ? 1 : 0;
  } else if (call.id == CallId::kCmdSkip) {
    const auto& skip = decoder_.decode<args::CmdSkip>(call);
    work.add({skip.draws, skip.pushes});
  } else if (call.id == CallId::kCmdExecuteCommands) {
    const auto& execute = decoder_.decode<args::CmdExecuteCommands>(call);
    for (VkCommandBuffer handle : elements(execute.pCommandBuffers, execute.commandBufferCount)) {
      if (NodePointer secondary = finishedRecording(handleValue(handle))) {
        work.add(secondary->work);
        secondaries.push_back(std::move(secondary));
      }
    }
  }
}

void Graph::takeCommands(uint64_t handle, ByteSpan commands) {
  CommandBuffer& buffer = commandBuffers_.try_emplace(handle, CommandBuffer{.device = latestDevice_}).first->second;
  // What goes into the next node: the commands in `gathered`, then those from `first` to `end`.
  Buffer gathered;
  const uint8_t* first = commands.data();
  const uint8_t* end = first;
  CallId last{};
  Work work;
  std::vector<NodePointer> secondaries;
  const auto finishNode = [&] {
    ByteSpan bytes(std::exchange(first, end), end);
    if (!gathered.empty()) {
      gathered.append(bytes);
      bytes = gathered.bytes();
    }
    if (bytes.empty()) return;
    const NodePointer node = make(Node::Kind::kCommands, bytes);
    gathered.clear();
    node->id = last;
    node->device = buffer.device;
    node->commandBuffer = handle;
    node->work = std::exchange(work, {});
    for (const NodePointer& secondary : std::exchange(secondaries, {})) need(*node, secondary);
    buffer.recording->work.add(node->work);
    buffer.recording->needs.push_back(node);
    buffer.recording->depth = std::max(buffer.recording->depth, node->depth + 1);
    unresolved_.push_back(node);
  };

  CallCursor cursor(commands);
  for (Call call{}; cursor.next(call);) {
    if (call.id == CallId::kBeginCommandBuffer) {
      finishNode();
      buffer.recording = make(Node::Kind::kGroup);
      need(*buffer.recording, buffer.group);
      buffer.open = true;
    }
    const Role role = buffer.open ? roles_[static_cast<size_t>(call.id)] : Role::kDropped;
    if (role == Role::kDropped) gathered.append({first, end});
    end = call.arguments.data() + call.arguments.size();
    if (role == Role::kDropped) {
      first = end;
      continue;
    }
    last = call.id;
    work.draws += role == Role::kDraw ? 1 : 0;
    work.pushes += role == Role::kPush ? 1 : 0;
    if (role == Role::kSpecial) takeSpecial(call, work, secondaries);
    if (call.id == CallId::kEndCommandBuffer) buffer.open = false;
    if (options_.singleCommands) finishNode();
  }
  finishNode();

  constexpr size_t kSweepAfter = 256;
  if (unresolved_.size() < 2 * unresolvedAfterSweep_ + kSweepAfter) return;
  std::erase_if(unresolved_, [](const std::weak_ptr<Node>& node) { return node.expired(); });
  unresolvedAfterSweep_ = unresolved_.size();
}

void Graph::resolveCommands() {
  for (const std::weak_ptr<Node>& waiting : std::exchange(unresolved_, {})) {
    const NodePointer node = waiting.lock();
    if (!node || node->written) continue;
    named_.clear();
    CallCursor cursor(node->bytes);
    for (Call call{}; cursor.next(call); decoder_.reset()) {
      if (roles_[static_cast<size_t>(call.id)] != Role::kDraw ||
          findCall(call.id)->bindPoint == VK_PIPELINE_BIND_POINT_MAX_ENUM)
        decoder_.decode(call);  // of the draws, only generated ones name anything that bears on pushes
    }
    needNamed(*node);
  }
  unresolvedAfterSweep_ = 0;
}

}  // namespace pushtrace::proto::trim
