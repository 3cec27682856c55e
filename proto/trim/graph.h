// What the rest of a trace may need of the part that has been read: its objects, and the latest recording of each
// command buffer. Each record becomes a node that holds on to the earlier ones which give its handles their meaning.
// Written in their first order, any nodes with all that they need are a valid light trace.
#pragma once

#include <deque>
#include <map>
#include <memory>
#include <span>
#include <string>
#include <tuple>
#include <vector>

#include "proto/trace/reader.h"

namespace pushtrace::proto::trim {

// The current frame, and the numbers that the next of each other kind gets.
struct Numbers {
  uint64_t frame = 0;
  uint64_t draw = 0;
  uint64_t push = 0;
  uint64_t pipeline = 0;
  uint64_t buffer = 0;

  bool operator==(const Numbers&) const = default;
};

// What executing some commands once comes to, secondaries included.
struct Work {
  uint64_t draws = 0;
  uint64_t pushes = 0;

  void add(const Work& more) { *this = {draws + more.draws, pushes + more.pushes}; }
};

struct Node;
using NodePointer = std::shared_ptr<Node>;

struct Node {
  enum class Kind : uint8_t {
    kCall,
    kCommands,
    kGroup,  // no record: an object with its creation, names and destruction, or a recording with its commands
  };

  Kind kind = Kind::kGroup;
  CallId id{};  // of commands: the last one's
  bool unfinished = false;
  bool written = false;  // for whoever writes nodes
  uint32_t site = 0;
  uint32_t depth = 0;  // of what it needs
  uint64_t index = 0;  // nodes are counted from 0 as they are made
  uint64_t device = 0;
  uint64_t commandBuffer = 0;
  Numbers before;
  Numbers after;
  Work work;
  std::vector<uint8_t> bytes;  // a call's arguments, or elements of CallList.call
  std::vector<NodePointer> needs;
};

class Graph : private HandleResolver {
 public:
  struct Options {
    size_t mostDestroyed = SIZE_MAX;  // of the destroyed objects that nothing needs, the latest so many stay
    bool singleCommands = false;      // a node for each
  };

  explicit Graph(const Options& options);

  // Returns the nodes made for the record, until the next call: none for what a light trace does without.
  // Throws Error if the record is damaged, or too much is held.
  std::span<const NodePointer> take(const Record& record);

  // These and the nodes that later records may need, in order, without those that are written.
  std::vector<NodePointer> unwritten(std::span<const NodePointer> these = {});
  // Until this is called, commands may lack the objects that they name. Most are gone before anyone asks.
  void resolveCommands();

  [[nodiscard]] const Numbers& numbers() const { return numbers_; }

 private:
  enum class Role : uint8_t { kDropped, kPlain, kDraw, kPush, kSpecial };  // of a command
  using Handle = std::pair<VkObjectType, uint64_t>;
  using Key = std::tuple<uint64_t, VkObjectType, uint64_t>;  // the device, unless the handle is dispatchable

  struct Object {
    NodePointer group;
    uint64_t owners = 0;  // a driver may give two objects one handle; 0 once it is destroyed
  };

  struct CommandBuffer {
    NodePointer group;
    NodePointer recording;
    uint64_t device = 0;
    uint64_t pool = 0;
    bool open = false;
  };

  using Graveyard = std::deque<std::pair<Key, NodePointer>>;

  uint64_t resolve(const Field& field, uint64_t captured) override;
  void* decode(const Call& call);
  [[nodiscard]] uint64_t firstNamed(VkObjectType type) const;
  static Key keyOf(uint64_t device, Handle handle);

  NodePointer make(Node::Kind kind, ByteSpan bytes = {});
  void needNamed(Node& node);
  void attach(Node& group, const NodePointer& note);
  bool annotate(Handle handle, const NodePointer& note);
  void pin(const std::string& key, const NodePointer& node);

  void takeCall(const NodePointer& node, const void* arguments);
  void submit(Node& node, const auto& call);
  void label(const NodePointer& node);
  void create(const NodePointer& node, const void* arguments);
  void addObject(const NodePointer& creation, Handle handle);
  void destroy(const NodePointer& node);
  void bury(const Key& key, const NodePointer& group);

  void takeCommands(uint64_t handle, ByteSpan commands);
  void takeSpecial(const Call& call, Work& work, std::vector<NodePointer>& secondaries);
  [[nodiscard]] NodePointer finishedRecording(uint64_t handle) const;

  Options options_;
  std::vector<Role> roles_;  // by CallId
  Decoder decoder_{this};
  std::vector<Handle> named_;  // by the call that was decoded last
  Numbers numbers_;
  uint64_t nodes_ = 0;
  std::shared_ptr<uint64_t> heldBytes_ = std::make_shared<uint64_t>();
  uint64_t latestDevice_ = 0;

  std::map<Key, Object> objects_;
  std::map<uint64_t, CommandBuffer> commandBuffers_;
  Graveyard destroyed_;
  Graveyard destroyedBuffers_;
  std::map<std::string, NodePointer> pinned_;
  std::map<uint64_t, std::vector<NodePointer>> openLabels_;  // by queue
  std::vector<NodePointer> owed_;                            // what has since become of written objects
  std::vector<std::weak_ptr<Node>> unresolved_;
  size_t unresolvedAfterSweep_ = 0;
  std::vector<NodePointer> made_;
};

}  // namespace pushtrace::proto::trim
