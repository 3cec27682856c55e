#include "proto/trace/seal.h"

#include "common/error.h"
#include "proto/trace/journal.h"
#include "proto/trace/record_file.h"
#include "proto/wire/wire_reader.h"

namespace pushtrace::proto {

bool sealTrace(const std::filesystem::path& trace) {
  const Header header = RecordFile(trace).header();
  if (isBeingCaptured(trace)) throw Error(trace.string() + " is still being captured; end its program first");
  const std::optional<JournalTail> tail = readJournalTail(trace, header);
  if (!tail) return false;
  File file = File::openToUpdate(trace);
  if (file.size() < tail->written.fileSize) {
    throw Error(trace.string() + " is shorter than its journal says; copy both again, or remove the journal");
  }
  TraceWriter writer(std::move(file), header, tail->written);
  writer.add(tail->records.bytes());
  writer.end(tail->totals);
  File::remove(journalPath(trace));
  return true;
}

std::optional<Totals> readTotals(const std::filesystem::path& trace) {
  constexpr size_t kFraming = 4;
  const File file = File::openToRead(trace);
  std::array<uint8_t, kEndRecordBytes> last{};
  if (file.size() < last.size() || file.readAt(file.size() - last.size(), last) != last.size()) return std::nullopt;
  Buffer sample;
  appendEnd(sample, {});
  if (std::memcmp(last.data(), sample.data(), kFraming + 1) != 0) return std::nullopt;
  return parseEnd(ByteSpan(last).subspan(kFraming));
}

}  // namespace pushtrace::proto
