// The loop that all passes over a trace share.
#pragma once

#include "common/prefetch.h"
#include "replay/engine/object_tracker.h"

namespace pushtrace::replay::pixels {

struct PassInput {
  std::filesystem::path trace;
  uint64_t lastFrame = UINT64_MAX;  // the pass ends with its present
  std::function<void(double)> onProgress;
};

// Calls `visit(id, arguments)` for each command of a record.
[[gnu::always_inline]] inline void forEachCommand(const proto::Record& record, const auto& visit) {
  // Another core made these bytes, and each command says where the next starts, so every miss would be waited for.
  constexpr size_t kAhead = 1024;
  proto::CallCursor cursor(record.commands);
  while (true) {
    proto::Call call{};
    if (!cursor.next(call)) return;
    prefetch(call.arguments.data(), kAhead);
    visit(call.id, ByteSpan(call.arguments.data(), call.arguments.size()));
  }
}

class TracePass {
 public:
  explicit TracePass(const CallTable& track) : tracker_(track) {}
  virtual ~TracePass() = default;

  // An Error comes out with the record, the call and its object in front.
  void run(const PassInput& input);

  void destroyObjects() { tracker_.destroyDevices(); }

  [[nodiscard]] uint64_t frames() const { return frames_; }  // presented so far
  [[nodiscard]] const std::vector<std::string>& warnings() const { return warnings_; }
  [[nodiscard]] const DecodedCall& current() const { return tracker_.current(); }

 protected:
  virtual void onRecord(const proto::Record& /*record*/) {}
  virtual void onCall(DecodedCall& decoded) = 0;
  // `decoded` is where tracker().command() puts each of the record's commands.
  virtual void onCommands(DecodedCall& decoded, const proto::Record& record) = 0;

  ObjectTracker& tracker() { return tracker_; }
  void warn(std::string warning) { warnings_.push_back(std::move(warning)); }

 private:
  void raiseHeldFault(const proto::Record& record);
  void take(const proto::Record& record);
  [[nodiscard]] std::string position() const;

  ObjectTracker tracker_;
  uint64_t frames_ = 0;
  std::vector<std::string> warnings_;
  // By command buffer. A program may destroy what an open recording uses, if it never goes on with that recording, and
  // those commands reach the trace only afterwards. So a fault in one counts only once the recording continues or ends.
  std::map<uint64_t, std::string> faults_;
};

// No check can keep a driver from crashing on a call or shader that crashed it at capture too. While this lives, such
// a crash writes one line to standard error, naming the record in `decoded`, and ends the process with exit code 2.
// Signals that already have a handler, such as a sanitizer's, keep it. One may live at a time.
class CrashGuard {
 public:
  explicit CrashGuard(const DecodedCall& decoded);
  CrashGuard(const CrashGuard&) = delete;
  CrashGuard& operator=(const CrashGuard&) = delete;
  ~CrashGuard();

 private:
  std::vector<int> signals_;
};

}  // namespace pushtrace::replay::pixels
