// What the two halves of the graph share.
#pragma once

#include <algorithm>

#include "proto/trim/graph.h"

namespace pushtrace::proto::trim {

// Freeing a node frees what it needs, so a chain is cut where no program's would still go on.
inline void need(Node& node, const NodePointer& needed) {
  constexpr uint32_t kDeepest = 512;
  if (!needed || needed->depth >= kDeepest) return;
  node.needs.push_back(needed);
  node.depth = std::max(node.depth, needed->depth + 1);
}

// It errs towards yes, apart from the calls that programs make in every frame.
inline bool changesWhatCommandsName(const CallInfo& call) {
  const std::string_view name = call.name;
  return (name.starts_with("vkCreate") || name.starts_with("vkDestroy")) && !name.ends_with("Buffer") &&
         !name.ends_with("CommandPool");
}

}  // namespace pushtrace::proto::trim
