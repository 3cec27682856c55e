// The nodes of calls. Those of commands are in graph_commands.cpp.
#include "proto/trim/graph.h"

#include <algorithm>
#include <unordered_set>

#include "common/error.h"
#include "proto/limits.h"
#include "proto/trim/needs.h"
#include "proto/views/submits.h"

namespace pushtrace::proto::trim {
namespace {

constexpr uint64_t kMostHeldBytes = uint64_t{2048} * kMiB;
constexpr size_t kMostDestroyedBuffers = 1024;  // as many as the analyzer remembers
constexpr size_t kMostOpenLabels = 256;

bool isPipeline(VkObjectType type) { return type == VK_OBJECT_TYPE_PIPELINE || type == VK_OBJECT_TYPE_SHADER_EXT; }

VkResult resultOf(const Message& message, const void* arguments) {
  const auto field = std::ranges::find(message.fields, std::string_view("result"), &Field::name);
  return field == message.fields.end() ? VK_SUCCESS : load<VkResult>(elementsOf(*field, arguments).first);
}

std::string textOf(const VkShaderModuleIdentifierEXT* identifier) {
  if (!identifier) return "";
  const uint8_t* first = identifier->identifier;
  return {first, first + std::min(identifier->identifierSize, VK_MAX_SHADER_MODULE_IDENTIFIER_SIZE_EXT)};
}

template <class Args>
const Args& as(const void* arguments) {
  return *static_cast<const Args*>(arguments);
}

}  // namespace

uint64_t Graph::resolve(const Field& field, uint64_t captured) {
  named_.emplace_back(field.objectType, captured);
  return captured;
}

void* Graph::decode(const Call& call) {
  decoder_.reset();
  named_.clear();
  return decoder_.decode(call);
}

uint64_t Graph::firstNamed(VkObjectType type) const {
  const auto found = std::ranges::find(named_, type, &Handle::first);
  return found == named_.end() ? 0 : found->second;
}

Graph::Key Graph::keyOf(uint64_t device, Handle handle) {
  const bool dispatchable = handle.first <= VK_OBJECT_TYPE_QUEUE;
  return {dispatchable ? 0 : device, handle.first, handle.second};
}

NodePointer Graph::make(Node::Kind kind, ByteSpan bytes) {
  const uint64_t cost = 2 * sizeof(Node) + bytes.size();
  if (*heldBytes_ + cost > kMostHeldBytes) {
    throw Error("the trace's shaders, pipelines and command buffers exceed the limit of 2 GiB; capture a shorter run");
  }
  *heldBytes_ += cost;
  const auto release = [held = heldBytes_, cost](Node* node) {
    *held -= cost;
    delete node;
  };
  const NodePointer& node = made_.emplace_back(new Node{kind}, release);
  node->index = nodes_++;
  node->before = node->after = numbers_;
  node->bytes.assign(bytes.begin(), bytes.end());
  return node;
}

void Graph::needNamed(Node& node) {
  std::ranges::sort(named_);
  named_.erase(std::unique(named_.begin(), named_.end()), named_.end());
  for (const Handle& handle : named_) {
    const auto found = objects_.find(keyOf(node.device, handle));
    if (found != objects_.end()) need(node, found->second.group);
  }
}

// A note needs nothing, so no node comes to hold itself.
void Graph::attach(Node& group, const NodePointer& note) {
  group.needs.push_back(note);
  if (group.written) owed_.push_back(note);
}

// Programs name an object, or ask for its address, again and again. One note of each kind stays.
bool Graph::annotate(Handle handle, const NodePointer& note) {
  const auto found = objects_.find(keyOf(note->device, handle));
  if (found == objects_.end()) return false;
  Node& group = *found->second.group;
  const auto earlier = std::ranges::find_if(group.needs, [&](const NodePointer& each) { return each->id == note->id; });
  if (earlier != group.needs.end() && (*earlier)->bytes == note->bytes) return true;
  if (earlier != group.needs.end()) group.needs.erase(earlier);
  attach(group, note);
  return true;
}

void Graph::pin(const std::string& key, const NodePointer& node) {
  pinned_.try_emplace(std::string(findCall(node->id)->name) + key, node);
}

std::span<const NodePointer> Graph::take(const Record& record) {
  made_.clear();
  if (!owed_.empty() && owed_.back()->written) owed_.clear();
  if (record.kind == Record::Kind::kCommands) {
    takeCommands(record.commandBuffer, record.commands);
    return made_;
  }
  const CallId id = record.call.id;
  const bool isOrigin = id == CallId::kDescribeFrame || id == CallId::kDescribeHostType || id == CallId::kDescribeSite;
  if (isOrigin || (!findCall(id)->light && id != CallId::kHide)) return {};
  if (id == CallId::kSkip) {
    const auto& skip = as<args::Skip>(decode(record.call));
    numbers_ = {numbers_.frame + skip.frames, numbers_.draw + skip.draws, numbers_.push + skip.pushes,
                numbers_.pipeline + skip.pipelines, numbers_.buffer + skip.buffers};
    return {};
  }
  if (changesWhatCommandsName(*findCall(id))) resolveCommands();
  const void* arguments = decode(record.call);
  const NodePointer node = make(Node::Kind::kCall, record.call.arguments);
  node->id = id;
  node->unfinished = record.unfinished;
  node->site = record.site;
  node->device = firstNamed(VK_OBJECT_TYPE_DEVICE);
  takeCall(node, arguments);
  node->after = numbers_;
  return made_;
}

void Graph::submit(Node& node, const auto& call) {
  needNamed(node);
  forEachCommandBuffer(call, [&](VkCommandBuffer handle) {
    const NodePointer recording = finishedRecording(handleValue(handle));
    if (!recording) return;
    need(node, recording);
    numbers_.draw += recording->work.draws;
    numbers_.push += recording->work.pushes;
  });
}

void Graph::takeCall(const NodePointer& node, const void* arguments) {
  switch (node->id) {
    case CallId::kQueueSubmit:
      return submit(*node, as<args::QueueSubmit>(arguments));
    case CallId::kQueueSubmit2:
      return submit(*node, as<args::QueueSubmit2>(arguments));
    case CallId::kQueuePresentKHR:
      ++numbers_.frame;
      return;
    case CallId::kQueueBeginDebugUtilsLabelEXT:
    case CallId::kQueueEndDebugUtilsLabelEXT:
      return label(node);
    case CallId::kDescribeProcess:
    case CallId::kOmit:
    case CallId::kHide:
      return pin({node->bytes.begin(), node->bytes.end()}, node);
    // A pipeline may give the identifier long after the module is gone.
    case CallId::kGetShaderModuleIdentifierEXT:
      needNamed(*node);
      return pin(textOf(as<args::GetShaderModuleIdentifierEXT>(arguments).pIdentifier), node);
    case CallId::kGetShaderModuleCreateInfoIdentifierEXT:
      needNamed(*node);
      return pin(textOf(as<args::GetShaderModuleCreateInfoIdentifierEXT>(arguments).pIdentifier), node);
    case CallId::kDescribeDevice:
    case CallId::kDescribePushLimits:
      latestDevice_ = node->device;
      if (!annotate({VK_OBJECT_TYPE_DEVICE, node->device}, node)) pin(std::to_string(node->device), node);
      return;
    case CallId::kGetBufferDeviceAddress:
      // One unknown buffer tells the analyzer that it cannot judge addresses.
      if (!annotate({VK_OBJECT_TYPE_BUFFER, firstNamed(VK_OBJECT_TYPE_BUFFER)}, node)) pin("", node);
      return;
    case CallId::kSetDebugUtilsObjectNameEXT:
      if (const auto* info = as<args::SetDebugUtilsObjectNameEXT>(arguments).pNameInfo)
        annotate({info->objectType, info->objectHandle}, node);
      return;
    case CallId::kDebugMarkerSetObjectNameEXT:  // the two enums agree on the types of Vulkan 1.0
      if (const auto* info = as<args::DebugMarkerSetObjectNameEXT>(arguments).pNameInfo)
        annotate({static_cast<VkObjectType>(info->objectType), info->object}, node);
      return;
    default:
      return findCall(node->id)->is(Trait::kDestroys) ? destroy(node) : create(node, arguments);
  }
}

void Graph::label(const NodePointer& node) {
  std::vector<NodePointer>& open = openLabels_[firstNamed(VK_OBJECT_TYPE_QUEUE)];
  if (node->id == CallId::kQueueBeginDebugUtilsLabelEXT) {
    if (open.size() < kMostOpenLabels) open.push_back(node);
  } else if (!open.empty()) {
    attach(*open.back(), node);
    open.pop_back();
  }
}

// For any call: one that hands out no handle is left to go.
void Graph::create(const NodePointer& node, const void* arguments) {
  const CallInfo& info = *findCall(node->id);
  const auto field = std::ranges::find_if(info.arguments->fields,
                                          [](const Field& each) { return each.kind == Kind::kHandle && each.output; });
  if (field == info.arguments->fields.end()) return;
  const VkResult result = resultOf(*info.arguments, arguments);
  const bool pipelines = isPipeline(field->objectType);
  needNamed(*node);
  const Elements handles = result >= VK_SUCCESS || pipelines ? elementsOf(*field, arguments) : Elements{};
  uint64_t count = 0;
  for (uint64_t i = 0; i < handles.count; ++i) {
    const uint64_t handle = loadBits(handles[i], field->elementSize);
    if (handle != 0) addObject(node, {field->objectType, handle});
    count += handle != 0 ? 1 : 0;
  }
  if (field->objectType == VK_OBJECT_TYPE_BUFFER) numbers_.buffer += count;
  if (result == VK_PIPELINE_COMPILE_REQUIRED) {  // an answer, and no failure
    numbers_.pipeline += count;
    return;
  }
  if (pipelines) numbers_.pipeline += field->count(arguments);
  if (count == 0 && info.timing == Timing::kBoth) bury({}, node);  // it may be the fault
}

void Graph::addObject(const NodePointer& creation, Handle handle) {
  const NodePointer group = make(Node::Kind::kGroup);
  need(*group, creation);
  if (handle.first == VK_OBJECT_TYPE_COMMAND_BUFFER) {
    commandBuffers_[handle.second] = {group, nullptr, creation->device, firstNamed(VK_OBJECT_TYPE_COMMAND_POOL)};
    return;
  }
  Object& object = objects_[keyOf(creation->device, handle)];
  if (object.owners != 0 && handle.first != VK_OBJECT_TYPE_QUEUE) need(*group, object.group);
  // Two buffers with one handle also tell the analyzer that it cannot judge addresses.
  if (object.owners != 0 && handle.first == VK_OBJECT_TYPE_BUFFER) pinned_.try_emplace("twin buffers", group);
  object = {group, object.owners + 1};
}

void Graph::destroy(const NodePointer& node) {
  VkObjectType type = VK_OBJECT_TYPE_UNKNOWN;  // that of its last handle
  for (const Field& field : findCall(node->id)->arguments->fields) {
    if (field.kind == Kind::kHandle) type = field.objectType;
  }
  for (const Handle& handle : named_) {
    if (handle.first != type) continue;
    if (type == VK_OBJECT_TYPE_COMMAND_BUFFER) {
      const auto freed = commandBuffers_.extract(handle.second);
      if (freed && freed.mapped().group) attach(*freed.mapped().group, node);
      continue;
    }
    const auto found = objects_.find(keyOf(node->device, handle));
    if (found == objects_.end() || found->second.owners == 0) continue;
    attach(*found->second.group, node);
    if (--found->second.owners == 0) bury(Key(found->first), NodePointer(found->second.group));
  }

  const bool wholeDevice = type == VK_OBJECT_TYPE_DEVICE && node->device != 0;
  if (!wholeDevice && type != VK_OBJECT_TYPE_COMMAND_POOL) return;
  std::erase_if(commandBuffers_, [&](const auto& entry) {
    return entry.second.device == node->device && (wholeDevice || entry.second.pool == firstNamed(type));
  });
  Graveyard leftBehind;
  for (auto entry = objects_.lower_bound({node->device, VK_OBJECT_TYPE_UNKNOWN, 0});
       wholeDevice && entry != objects_.end() && std::get<0>(entry->first) == node->device; ++entry) {
    if (std::exchange(entry->second.owners, 0) != 0) leftBehind.emplace_back(entry->first, entry->second.group);
  }
  for (const auto& [key, group] : leftBehind) bury(key, group);
}

// The analyzer still judges a destroyed object, and names the buffer that a stale address was in.
void Graph::bury(const Key& key, const NodePointer& group) {
  const auto forget = [&](const Key& gone, const NodePointer& itsGroup) {
    const auto found = objects_.find(gone);
    if (found != objects_.end() && found->second.group == itsGroup) objects_.erase(found);
  };
  const VkObjectType type = std::get<1>(key);
  const bool isBuffer = type == VK_OBJECT_TYPE_BUFFER;
  const auto locates = [](const NodePointer& note) { return note->id == CallId::kGetBufferDeviceAddress; };
  if (type == VK_OBJECT_TYPE_COMMAND_POOL || (isBuffer && std::ranges::none_of(group->needs, locates))) {
    return forget(key, group);
  }
  Graveyard& graveyard = isBuffer ? destroyedBuffers_ : destroyed_;
  graveyard.emplace_back(key, group);
  if (graveyard.size() <= (isBuffer ? kMostDestroyedBuffers : options_.mostDestroyed)) return;
  forget(graveyard.front().first, graveyard.front().second);
  graveyard.pop_front();
}

std::vector<NodePointer> Graph::unwritten(std::span<const NodePointer> these) {
  resolveCommands();
  std::vector<NodePointer> found;
  std::unordered_set<const Node*> seen;
  const auto add = [&](const NodePointer& node) {
    if (node && seen.insert(node.get()).second) found.push_back(node);
  };
  for (const auto& [key, object] : objects_) add(object.group);
  for (const auto& [key, group] : destroyed_) add(group);
  for (const auto& [key, group] : destroyedBuffers_) add(group);
  for (const auto& [key, node] : pinned_) add(node);
  for (const auto& [queue, labels] : openLabels_) std::ranges::for_each(labels, add);
  for (const auto& [handle, buffer] : commandBuffers_) {
    add(buffer.group);
    add(buffer.recording);
  }
  std::ranges::for_each(owed_, add);
  std::ranges::for_each(these, add);
  for (size_t i = 0; i < found.size(); ++i) std::ranges::for_each(found[i]->needs, add);

  std::erase_if(found, [](const NodePointer& node) { return node->written; });
  std::ranges::sort(found, {}, [](const NodePointer& node) { return node->index; });
  return found;
}

}  // namespace pushtrace::proto::trim
