#include "replay/engine/trace_pass.h"

#include <fmt/core.h>

#include "proto/trace/call_cursor.h"
#include "proto/trace/read_ahead.h"

namespace pushtrace::replay::pixels {
namespace {

bool endsRecording(const proto::Record& record) {
  proto::CallCursor cursor(record.commands);
  for (proto::Call call{}; cursor.next(call);) {
    if (call.id == proto::CallId::kEndCommandBuffer) return true;
  }
  return false;
}

}  // namespace

void TracePass::run(const PassInput& input) {
  constexpr double kProgressStep = 0.002;
  proto::ReadAhead reader(input.trace);
  if (!reader.full()) {
    throw Error(fmt::format("{} is a light trace, which holds no pixels; capture with --full", input.trace.string()));
  }
  double reported = 0;
  while (frames_ <= input.lastFrame) {
    const proto::Record* record = reader.next();
    if (record == nullptr) break;
    if (!faults_.empty() && record->kind == proto::Record::Kind::kCommands) raiseHeldFault(*record);
    try {
      take(*record);
    } catch (const Error& error) {
      const std::string fault = fmt::format("{}: {}", position(), error.what());
      if (record->kind != proto::Record::Kind::kCommands || endsRecording(*record)) throw Error(fault);
      faults_[record->commandBuffer] = fault;
    }
    if (input.onProgress && reader.progress() >= reported + kProgressStep) {
      reported = reader.progress();
      input.onProgress(reported);
    }
  }
  warnings_.insert(warnings_.end(), reader.warnings().begin(), reader.warnings().end());
}

void TracePass::raiseHeldFault(const proto::Record& record) {
  const auto fault = faults_.extract(record.commandBuffer);
  proto::Call first{};
  if (fault && !(proto::CallCursor(record.commands).next(first) && first.id == proto::CallId::kBeginCommandBuffer)) {
    throw Error(fault.mapped());
  }
}

void TracePass::take(const proto::Record& record) {
  onRecord(record);
  if (record.kind == proto::Record::Kind::kCommands) return onCommands(tracker_.beginCommands(record), record);
  if (DecodedCall* decoded = tracker_.beginCall(record)) {
    onCall(*decoded);
    if (decoded->info->id == proto::CallId::kQueuePresentKHR) ++frames_;
  } else if (record.unfinished) {
    warn(fmt::format("the program ended inside record {}, which is not replayed", record.index));
  }
  tracker_.endCall();
}

std::string TracePass::position() const {
  const DecodedCall& decoded = tracker_.current();
  std::string text = fmt::format("record {}", decoded.record);
  if (decoded.info != nullptr) text += fmt::format(", {}", decoded.info->name);
  if (decoded.commandBuffer != nullptr) return fmt::format("{} in {}", text, decoded.commandBuffer->describe());
  const std::vector<Object*>& objects = decoded.created.empty() ? decoded.used : decoded.created;
  if (!objects.empty() && objects.front() != nullptr) text += fmt::format(" of {}", objects.front()->describe());
  return text;
}

}  // namespace pushtrace::replay::pixels
