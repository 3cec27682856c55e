// The loop that both passes over a trace share.
#pragma once

#include <cstdint>
#include <filesystem>
#include <functional>
#include <map>
#include <string>
#include <vector>

#include "replay/pixels/model/model.h"

namespace pushtrace::replay::pixels {

struct PassInput {
  std::filesystem::path trace;
  uint64_t lastFrame = UINT64_MAX;  // the pass ends with its present
  std::function<void(double)> onProgress;
};

class Pass {
 public:
  virtual ~Pass() = default;

  // An Error comes out with the record, the call and its object in front.
  void run(const PassInput& input);

  void destroyObjects() { model_.destroyDevices(); }

  [[nodiscard]] uint64_t frames() const { return frames_; }  // presented so far
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] const Step& step() const { return model_.step(); }

 protected:
  virtual void onRecord(const proto::Record& /*record*/) {}
  virtual void onCall(Step& step) = 0;
  // `step` is where the model puts each of the record's commands.
  virtual void onCommands(Step& step, const proto::Record& record) = 0;

  Model& model() { return model_; }
  void warn(std::string warning) { warnings_.push_back(std::move(warning)); }

 private:
  void raiseHeldFault(const proto::Record& record);
  void take(const proto::Record& record);
  [[nodiscard]] std::string position() const;

  Model model_;
  uint64_t frames_ = 0;
  std::vector<std::string> warnings_;
  // By command buffer. A program may destroy what an open recording uses, if it never goes on with that recording, and
  // those commands reach the trace only afterwards. So a fault in one counts only once the recording continues or ends.
  std::map<uint64_t, std::string> faults_;
};

}  // namespace pushtrace::replay::pixels
