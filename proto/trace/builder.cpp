#include "proto/trace/builder.h"

#include "common/error.h"
#include "proto/trace/journal.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

Buffer& TraceBuilder::records() {
  if (!commands_.empty()) {
    records_.append(CommandsPrefix(commandBuffer_, commands_.size()).bytes());
    records_.append(commands_.bytes());
    commands_.clear();
  }
  return records_;
}

void TraceBuilder::switchRecording(uint64_t commandBuffer) {
  if (commandBuffer != commandBuffer_ || commands_.size() >= JournalSlot::kCapacity) records();
  commandBuffer_ = commandBuffer;
}

void TraceBuilder::write(const std::filesystem::path& path) {
  File::remove(path);
  std::optional<File> file = File::createNew(path);
  if (!file) throw Error("cannot replace " + path.string());
  TraceWriter writer(std::move(*file), {.full = full_, .captureId = 1});
  WireReader reader(records().bytes());
  for (WireField record; !reader.done();) {
    const uint8_t* first = reader.rest().data();
    reader.next(record);
    writer.add({first, reader.rest().data()});
    if (writer.pendingBytes() >= kMiB) writer.flush();
  }
  writer.end({});
}

}  // namespace pushtrace::proto
