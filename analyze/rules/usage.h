// Counts what each pipeline and each kind of push came to.
#pragma once

#include <array>
#include <cstdint>
#include <map>
#include <memory>
#include <vector>

#include "analyze/report/report.h"
#include "analyze/simulator/state.h"

namespace pushtrace::analyze {

// How often something happened, and where first.
struct Tally {
  uint64_t count = 0;
  Place first;
};

struct PipelineUsage {
  Tally draws;
  uint64_t pushes = 0;
  uint64_t bytesPushed = 0;
  uint64_t bytesRedundant = 0;
};

struct PushUsage {
  Tally executed;
  Tally redundant;
  Tally dead;
};

class Usage {
 public:
  void notePush(const Write& write) {
    const PushCall& call = *write.call;
    PushUsage* usage = call.index < pushCalls_.size() ? pushCalls_[call.index].get() : nullptr;
    if (!usage || usage->executed.count == 0 || write.redundant || call.generated()) return noteUncommonPush(write);
    ++usage->executed.count;
    ++pending_.pushes;
    pending_.bytes += call.range.size;
  }
  void noteUnread(const Write& write);
  // Where the draws of that draw's pipeline are counted. It stays where it is.
  PipelineUsage& usageAt(const Draw& draw) {
    PipelineUsage* usage =
        draw.pipeline && draw.pipeline->index < pipelines_.size() ? pipelines_[draw.pipeline->index].get() : nullptr;
    return usage ? *usage : *noteUncommonDraw(draw);
  }
  void noteDraw(PipelineUsage& usage) {
    ++usage.draws.count;
    usage.pushes += pending_.pushes;
    usage.bytesPushed += pending_.bytes;
    usage.bytesRedundant += pending_.redundantBytes;
    pending_ = {};
  }
  void noteEndOfCommandBuffer() { pending_ = {}; }

  [[nodiscard]] const PipelineUsage& of(const Pipeline& pipeline) const;
  [[nodiscard]] const PushUsage& of(const PushCall& call) const;
  [[nodiscard]] uint64_t draws() const;
  [[nodiscard]] uint64_t pushes() const;
  [[nodiscard]] uint64_t drawsWith(UnknownShaders why) const {
    return withoutPipeline_[static_cast<size_t>(why)].draws.count;
  }

  // Where an object was created, and the first draw with it.
  [[nodiscard]] Place placeOf(const Pipeline& pipeline) const;
  [[nodiscard]] Place placeOf(const Layout& layout) const;

 private:
  // The pushes since the last draw.
  struct Pending {
    uint64_t pushes = 0;
    uint64_t bytes = 0;
    uint64_t redundantBytes = 0;
  };

  void noteUncommonPush(const Write& write);
  PipelineUsage* noteUncommonDraw(const Draw& draw);

  // By index, and null until used: most pipelines of a game never draw in one capture.
  std::vector<std::unique_ptr<PipelineUsage>> pipelines_;
  std::vector<std::unique_ptr<PushUsage>> pushCalls_;
  std::map<const Layout*, uint64_t> firstDraws_;
  Pending pending_;
  uint64_t generatedPushes_ = 0;
  std::array<PipelineUsage, 4> withoutPipeline_{};  // by UnknownShaders
};

}  // namespace pushtrace::analyze
