#include "proto/trace/journal.h"

#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {
namespace {

static_assert(sizeof(Journal) == 4096 + 12 * kMiB && std::atomic<uint64_t>::is_always_lock_free);

[[noreturn]] void throwDamaged(const std::string& path) {
  throw Error(path + " is damaged; remove it to read the trace without its last moments");
}

}  // namespace

void JournalControl::checkpoint(const Checkpoint& next) {
  checkpoints[(checkpointCount + 1) % 2] = next;
  ++checkpointCount;
}

void Journal::storeInRing(uint64_t position, ByteSpan bytes) {
  const size_t first = position % kRingBytes;
  const size_t beforeWrap = std::min(bytes.size(), kRingBytes - first);
  std::copy_n(bytes.data(), beforeWrap, &ring[first]);
  std::copy_n(bytes.data() + beforeWrap, bytes.size() - beforeWrap, ring.data());
}

void Journal::copyRing(uint64_t from, uint64_t to, Buffer& out) const {
  while (from < to) {
    const size_t first = from % kRingBytes;
    const auto size = static_cast<size_t>(std::min<uint64_t>(to - from, kRingBytes - first));
    out.append({&ring[first], size});
    from += size;
  }
}

std::optional<JournalTail> readJournalTail(const std::string& trace, const Header& header) {
  const std::string path = journalPath(trace);
  if (!File::exists(path)) return std::nullopt;
  const File file = File::openToRead(path);
  if (file.lockState() == File::Lock::kHeldByAnother || file.size() != sizeof(Journal)) return std::nullopt;
  const Mapping memory = Mapping::anonymous(sizeof(Journal));
  if (file.read({memory.data(), sizeof(Journal)}) != sizeof(Journal)) throwDamaged(path);
  const auto& journal = *reinterpret_cast<const Journal*>(memory.data());
  const JournalControl& control = journal.control;
  if (control.layout != JournalControl::kLayout || control.captureId != header.captureId) return std::nullopt;

  const uint64_t head = control.head;
  const Checkpoint& checkpoint = control.latest();
  if (checkpoint.tail > head || head - checkpoint.tail > Journal::kRingBytes) throwDamaged(path);
  JournalTail tail{checkpoint.written, {}, control.totals()};
  journal.copyRing(checkpoint.tail, head, tail.records);
  for (const JournalSlot& slot : journal.slots) {
    const uint32_t from = slot.headAfter <= head ? slot.publishing : slot.published;
    const uint32_t used = slot.used;
    if (used > JournalSlot::kCapacity) throwDamaged(path);
    if (from >= used) continue;
    tail.records.append(CommandsPrefix(slot.commandBuffer, used - from).bytes());
    tail.records.append({&slot.bytes[from], used - from});
  }
  return tail;
}

bool isBeingCaptured(const std::string& trace) {
  try {
    return File::openToRead(journalPath(trace)).lockState() == File::Lock::kHeldByAnother;
  } catch (const Error&) {
    return false;
  }
}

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
