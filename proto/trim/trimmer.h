// Copies stretches of a trace, each after the objects and recordings that it may need. It reads the trace once.
#pragma once

#include <functional>
#include <utility>

#include "proto/trim/node_writer.h"

namespace pushtrace::proto::trim {

class Trimmer {
 public:
  // Says from the numbers around a record whether to copy it.
  using Keep = std::function<bool(const Numbers& before, const Numbers& after)>;

  explicit Trimmer(const std::string& output, size_t mostDestroyed = SIZE_MAX)
      : graph_({.mostDestroyed = mostDestroyed}), writer_(output) {}

  void take(const Record& record, const Keep& keep) {
    const Numbers before = graph_.numbers();
    const std::span<const NodePointer> made = graph_.take(record);
    if (made.empty()) return;
    const bool wasKeeping = std::exchange(keeping_, keep(before, graph_.numbers()));
    if (keeping_ && !wasKeeping) return write(graph_.unwritten(made));
    if (keeping_) write(made);
  }

  // Copies what later records could need, whether or not any is kept.
  void keepObjects() { write(graph_.unwritten()); }

  [[nodiscard]] const Numbers& numbers() const { return graph_.numbers(); }
  [[nodiscard]] NodeWriter& writer() { return writer_; }

 private:
  void write(std::span<const NodePointer> nodes) {
    for (const NodePointer& node : nodes) {
      writer_.write(*node);
      node->written = true;
    }
  }

  Graph graph_;
  NodeWriter writer_;
  bool keeping_ = false;
};

}  // namespace pushtrace::proto::trim
