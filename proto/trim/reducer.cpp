#include "proto/trim/reducer.h"

#include <algorithm>

#include "proto/trim/node_writer.h"

namespace pushtrace::proto::trim {
namespace {

constexpr size_t kMostNodes = size_t{1} << 21U;
constexpr size_t kMostTests = 2000;  // a finding takes a few dozen

// The rest of a recording's commands stay for as long as it does.
bool isOptionalCommand(const Node& node) {
  return node.kind == Node::Kind::kCommands && node.id != CallId::kBeginCommandBuffer &&
         node.id != CallId::kEndCommandBuffer;
}

// A node goes in the first round that can do without it. What most likely can go comes first, since each node that
// must stay costs a search.
enum class Round : uint8_t { kUnusedObjects, kDraws, kCommands, kTheRest, kNever };

Round firstRoundOf(const Node& node) {
  if (isOptionalCommand(node)) return findCall(node.id)->draw ? Round::kDraws : Round::kCommands;
  if (node.kind != Node::Kind::kCall) return Round::kUnusedObjects;
  switch (node.id) {
    case CallId::kDescribeProcess:
    case CallId::kCreateInstance:
    case CallId::kOmit:
    case CallId::kHide:
      return Round::kNever;
    case CallId::kQueueSubmit:
    case CallId::kQueueSubmit2:
      return Round::kDraws;
    case CallId::kCreateBuffer:
    case CallId::kGetBufferDeviceAddress:
    case CallId::kDestroyBuffer:
      return Round::kTheRest;
    default:
      return Round::kUnusedObjects;
  }
}

// Of a recording, since its last written command.
struct LeftOut {
  Work work;
  const Node* origin = nullptr;  // the latest ptCmdOrigin
};

// So that the next command keeps its number and its call site.
void makeUpFor(LeftOut& leftOut, const Node& next, NodeWriter& writer, std::set<uint32_t>& sites) {
  writer.skip(next.commandBuffer, std::exchange(leftOut.work, {}));
  if (!leftOut.origin || next.work.draws + next.work.pushes == 0) return;
  Node origin = *std::exchange(leftOut.origin, nullptr);
  origin.before = origin.after = next.before;
  writer.write(origin);
  Call call{};
  CallCursor(origin.bytes).next(call);
  Decoder decoder;
  const auto& named = decoder.decode<args::CmdOrigin>(call);
  sites.insert({named.pushSite, named.drawSite});
}

class Reducer {
 public:
  Reducer(std::vector<NodePointer> nodes, Origins origins, std::string output, std::function<bool()> passes)
      : nodes_(std::move(nodes)),
        origins_(std::move(origins)),
        output_(std::move(output)),
        passes_(std::move(passes)),
        chosen_(nodes_.size()),
        kept_(nodes_.size()) {
    for (const NodePointer& node : nodes_) chosen_[node->index] = node->id != CallId::kCmdOrigin;  // see write()
    kept_ = closure();
  }

  void run() {
    for (const Round round : {Round::kUnusedObjects, Round::kDraws, Round::kCommands}) {
      drop(chosenOf([&](Round first) { return first == round; }));
    }
    // What has gone may have been the only reason for something else to stay.
    for (std::vector<bool> before; before != kept_;) {
      before = kept_;
      drop(chosenOf([](Round first) { return first != Round::kNever; }));
    }
    write(kept_);
  }

 private:
  [[nodiscard]] std::vector<size_t> chosenOf(const std::function<bool(Round)>& wanted) const {
    std::vector<size_t> indices;
    for (size_t i = 0; i < nodes_.size(); ++i) {
      if (chosen_[i] && wanted(firstRoundOf(*nodes_[i]))) indices.push_back(i);
    }
    return indices;
  }

  // All of them if that passes, and otherwise what can go of each half.
  void drop(std::span<const size_t> indices) {
    if (indices.empty() || tests_ == kMostTests) return;
    for (const size_t index : indices) chosen_[index] = false;
    std::vector<bool> kept = closure();
    if (kept == kept_ || test(kept)) {
      kept_ = std::move(kept);
      return;
    }
    for (const size_t index : indices) chosen_[index] = true;
    if (indices.size() == 1) return;
    drop(indices.subspan(indices.size() / 2));
    drop(indices.first(indices.size() / 2));
  }

  // The chosen calls and groups with what they need, and the chosen commands of the recordings among that.
  [[nodiscard]] std::vector<bool> closure() const {
    std::vector<bool> kept(nodes_.size());
    std::vector<const Node*> waiting;
    for (const NodePointer& node : nodes_) {
      if (chosen_[node->index] && node->kind != Node::Kind::kCommands) waiting.push_back(node.get());
    }
    while (!waiting.empty()) {
      const Node& node = *waiting.back();
      waiting.pop_back();
      if (kept[node.index] || (isOptionalCommand(node) && !chosen_[node.index])) continue;
      kept[node.index] = true;
      for (const NodePointer& needed : node.needs) waiting.push_back(needed.get());
    }
    return kept;
  }

  bool test(const std::vector<bool>& kept) {
    ++tests_;
    write(kept);
    return passes_();
  }

  void write(const std::vector<bool>& kept) const {
    NodeWriter writer(output_);
    std::map<uint64_t, LeftOut> leftOut;  // by command buffer
    std::set<uint32_t> sites;
    for (const NodePointer& node : nodes_) {
      if (node->kind == Node::Kind::kCommands) {
        LeftOut& since = leftOut[node->commandBuffer];
        if (node->id == CallId::kBeginCommandBuffer) since = {};
        if (node->id == CallId::kCmdOrigin) since.origin = node.get();
        if (!kept[node->index]) since.work.add(node->work);
        if (kept[node->index]) makeUpFor(since, *node, writer, sites);
      }
      if (!kept[node->index]) continue;
      writer.write(*node);
      sites.insert(node->site);
    }
    writer.end(originsOf(sites, origins_));
  }

  std::vector<NodePointer> nodes_;  // by index
  Origins origins_;
  std::string output_;
  std::function<bool()> passes_;
  std::vector<bool> chosen_;
  std::vector<bool> kept_;  // the smallest closure that has passed
  size_t tests_ = 0;
};

}  // namespace

bool reduce(const std::string& trace, const std::string& output, const std::function<bool()>& passes) {
  Graph graph({.singleCommands = true});
  std::vector<NodePointer> nodes;
  TraceReader reader(trace);
  while (const Record* record = reader.next()) {
    std::ranges::copy(graph.take(*record), std::back_inserter(nodes));
    if (nodes.size() > kMostNodes) return false;
  }
  graph.resolveCommands();
  Reducer(std::move(nodes), readOrigins(trace), output, passes).run();
  return true;
}

}  // namespace pushtrace::proto::trim
