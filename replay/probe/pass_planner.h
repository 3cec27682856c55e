// Puts command buffers and render passes into a script. An ordinary render pass has no effect on push constants, so the
// probe opens its own wherever a draw needs one. A multiview pass does have one, and begins where it was recorded.
#pragma once

#include <vector>

#include "analyze/model/recording.h"
#include "replay/probe/script.h"

namespace pushtrace::replay::probing {

class PassPlanner {
 public:
  PassPlanner(const Capabilities& device, Script& script) : device_(device), script_(script) {}

  void enter(const analyze::Recording& recording);
  void leave();
  void beginMultiview();
  void endMultiview();

  // Why a draw or dispatch with these stages cannot go here, if it cannot.
  [[nodiscard]] std::optional<Skip> objectTo(VkShaderStageFlags stages) const;
  [[nodiscard]] bool multiview() const { return levels_.back().multiview; }

  // Call one of these before adding a step of that kind.
  void beforeState();
  void beforeDraw();
  void beforeDispatch() { close(); }

 private:
  enum class Pass : uint8_t { kNone, kInline, kForSecondaries, kInherited };

  struct Level {
    Pass pass = Pass::kNone;
    bool multiview = false;
  };

  [[nodiscard]] bool mayOpen() const;
  void open(Pass pass);
  void close();

  const Capabilities& device_;
  Script& script_;
  std::vector<Level> levels_;  // the open command buffers, the primary first
};

}  // namespace pushtrace::replay::probing
