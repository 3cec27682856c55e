#include "proto/trim/node_writer.h"

#include <algorithm>

#include "common/error.h"
#include "proto/trace/journal.h"

namespace pushtrace::proto::trim {
namespace {

File replaceFile(const std::string& path) {
  File::remove(path);
  std::optional<File> file = File::createNew(path);
  if (!file) throw Error("cannot replace " + path);
  return std::move(*file);
}

void appendHalf(Buffer& out, uint32_t half, uint64_t ticket, const Node& node) {
  const bool started = half == field::kStarted;
  appendRecord(out, half, [&] {
    out.varintField(field::kCallPartTicket, ticket);
    if (started) out.varintField(field::kCallPartSite, node.site);
    const ByteSpan arguments = started ? ByteSpan(node.bytes) : ByteSpan();
    out.messageField(field::kCallPartCall, [&] { out.bytesField(static_cast<uint32_t>(node.id), arguments); });
  });
}

// Each refers only to earlier ones. Takes the new number of each as 1 if it is wanted, and leaves the real one there.
template <class Item, class ForEachReference>
std::deque<Item> keepWanted(std::deque<Item> items, std::vector<uint32_t>& numbers, ForEachReference forEach) {
  for (size_t i = items.size(); i > 0; --i) {
    if (numbers[i] != 0) forEach(items[i - 1], [&](uint32_t& other) { numbers[other] = 1; });
  }
  numbers[0] = 0;
  std::deque<Item> kept;
  for (size_t i = 1; i <= items.size(); ++i) {
    if (numbers[i] == 0) continue;
    forEach(kept.emplace_back(items[i - 1]), [&](uint32_t& other) { other = numbers[other]; });
    numbers[i] = static_cast<uint32_t>(kept.size());
  }
  return kept;
}

}  // namespace

NodeWriter::NodeWriter(const std::string& path) : writer_(replaceFile(path), {.captureId = 1}) {}

Buffer& NodeWriter::records() {
  if (!commands_.empty()) {
    records_.append(CommandsPrefix(commandBuffer_, commands_.size()).bytes());
    records_.append(commands_.bytes());
    commands_.clear();
  }
  writer_.add(records_.bytes());
  records_.clear();
  if (writer_.pendingBytes() >= kMiB) writer_.flush();
  return records_;
}

Buffer& NodeWriter::commandsOf(uint64_t commandBuffer) {
  if (commandBuffer != commandBuffer_ || commands_.size() >= JournalSlot::kCapacity / 2) records();
  commandBuffer_ = commandBuffer;
  return commands_;
}

void NodeWriter::catchUp(const Numbers& numbers) {
  if (numbers == numbers_) return;
  const args::Skip skip{numbers.frame - numbers_.frame, numbers.draw - numbers_.draw, numbers.push - numbers_.push,
                        numbers.pipeline - numbers_.pipeline, numbers.buffer - numbers_.buffer};
  appendCall(records(), skip.kId, &skip, {});
}

void NodeWriter::write(const Node& node) {
  if (node.kind == Node::Kind::kGroup) return;
  catchUp(node.before);
  numbers_ = node.after;
  totals_.draws += node.after.draw - node.before.draw;
  totals_.frames += node.after.frame - node.before.frame;
  if (node.kind == Node::Kind::kCommands) return commandsOf(node.commandBuffer).append(node.bytes);
  Buffer& out = records();
  if (node.site == 0 && !node.unfinished) {
    return appendRecord(out, field::kCall, [&] { out.bytesField(static_cast<uint32_t>(node.id), node.bytes); });
  }
  appendHalf(out, field::kStarted, ++tickets_, node);
  if (!node.unfinished) appendHalf(out, field::kFinished, tickets_, node);
}

void NodeWriter::skip(uint64_t commandBuffer, const Work& work) {
  if (work.draws == 0 && work.pushes == 0) return;
  const auto narrow = [](uint64_t count) { return static_cast<uint32_t>(std::min<uint64_t>(count, UINT32_MAX)); };
  const args::CmdSkip command{VK_NULL_HANDLE, narrow(work.draws), narrow(work.pushes)};
  appendCommand(commandsOf(commandBuffer), command.kId, &command, {});
}

void NodeWriter::flush() {
  records();
  writer_.flush();
}

void NodeWriter::end(const Origins& origins) {
  flush();  // the origins are a batch of their own
  appendOrigins(records_, origins);
  flush();
  writer_.end(totals_);
}

Origins originsOf(const std::set<uint32_t>& sites, const Origins& all) {
  Origins some;
  std::vector<uint32_t> frames(all.frames.size() + 1);
  std::vector<uint32_t> types(all.types.size() + 1);
  for (const auto& [number, site] : all.sites) {
    if (!sites.contains(number)) continue;
    some.sites[number] = site;
    frames[site.frame] = types[site.hostType] = 1;
  }
  some.frames = keepWanted(all.frames, frames, [](StackFrame& frame, const auto& visit) { visit(frame.caller); });
  some.types = keepWanted(all.types, types, [](HostType& type, const auto& visit) {
    visit(type.element);
    for (HostMember& member : type.members) visit(member.type);
  });
  for (auto& [number, site] : some.sites) {
    site.frame = frames[site.frame];
    site.hostType = types[site.hostType];
  }
  return some;
}

}  // namespace pushtrace::proto::trim
