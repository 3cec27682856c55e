#include "capture/layer/trace_files.h"

#include "capture/os/process.h"
#include "common/error.h"
#include "proto/wire/wire.h"

namespace pushtrace::capture {
namespace {

using proto::Journal;

constexpr uint64_t kBatchBytes = Journal::kRingBytes / 8;

File createTrace(const std::string& wanted) {
  std::optional<File> file = File::createNew(wanted);
  for (unsigned attempt = 1; !file; ++attempt) file = File::createNew(numberedName(wanted, os::processId(), attempt));
  return std::move(*file);
}

}  // namespace

TraceFiles::TraceFiles(const Settings& settings)
    : header_{.full = settings.full, .captureId = os::randomNumber() | 1U}, pieceTime_(settings.pieceSeconds) {
  File file = createTrace(settings.output);
  path_ = file.path();
  try {
    writer_.emplace(std::move(file), header_);
    mapJournal();
  } catch (...) {
    File::remove(path_);
    throw;
  }
  proto::JournalControl& control = journal().control;
  control.captureId = header_.captureId;
  control.checkpoint({writer_->position(), 0});
  control.layout = proto::JournalControl::kLayout;
}

void TraceFiles::mapJournal() {
  const std::string path = proto::journalPath(path_);
  File::remove(path);  // its trace is gone, since the name was free
  try {
    journalFile_ = File::createNew(path);
    if (!journalFile_) throw Error("cannot replace " + path);
    journalFile_->lock();
    memory_ = journalFile_->allocateAndMap(sizeof(Journal));
  } catch (const Error&) {
    journalFile_.reset();
    File::remove(path);
    memory_ = Mapping::anonymous(sizeof(Journal));
  }
}

template <class Step>
void TraceFiles::locked(const Step& step) {
  const std::lock_guard lock(mutex_);
  if (!writer_) throw Error(failure_);
  try {
    step();
  } catch (const std::exception& error) {
    writer_.reset();
    failure_ = error.what();
    throw;
  }
}

bool TraceFiles::collect() {
  bool wrote = false;
  locked([&] {
    wrote = takeRing(tail_ + kBatchBytes);
    if (wrote) writeBatch();
  });
  return wrote;
}

void TraceFiles::flush(proto::ByteSpan records) {
  locked([&] {
    takeRing();
    writer_->add(records);
    writeBatch();
  });
}

void TraceFiles::end() {
  locked([&] {
    if (std::exchange(ended_, true)) return;
    takeRing();
    writeBatch();
    if (journalFile_) File::remove(journalFile_->path());
  });
}

void TraceFiles::abandon() {
  if (journalFile_) File::remove(journalFile_->path());
  flush();
}

// Takes whole records until it is past `goal`, and says whether it got there.
bool TraceFiles::takeRing(uint64_t goal) {
  constexpr size_t kLongestFraming = 6;
  const uint64_t head = journal().control.head.load(std::memory_order_acquire);
  const auto bytesAt = [&](uint64_t size) -> proto::ByteSpan {
    const size_t first = taken_ % Journal::kRingBytes;
    if (first + size <= Journal::kRingBytes) return {&journal().ring[first], static_cast<size_t>(size)};
    unwrapped_.clear();
    journal().copyRing(taken_, taken_ + size, unwrapped_);
    return unwrapped_.bytes();
  };
  while (taken_ < std::min(head, goal)) {
    proto::WireReader framing(bytesAt(std::min<uint64_t>(head - taken_, kLongestFraming)));
    const uint8_t* first = framing.rest().data();
    framing.varint();
    const uint64_t length = framing.varint();
    const uint64_t size = static_cast<uint64_t>(framing.rest().data() - first) + length;
    writer_->add(bytesAt(size));
    taken_ += size;
  }
  return taken_ >= goal;
}

// The game must not come to wait for zstd, or lose much of a core to it.
proto::CompressionEffort TraceFiles::chooseEffort() {
  constexpr double kBusyDeltaBytesPerSecond = 16e6;  // about half a million draws
  const auto now = std::chrono::steady_clock::now();
  const std::chrono::duration<double> passed = now - std::exchange(lastBatch_, now);
  const size_t deltas = writer_->pendingDeltaBytes();
  const uint64_t waiting = std::max<uint64_t>(journal().control.head - tail(), writer_->pendingBytes());
  const bool behind = waiting > Journal::kRingBytes / 2;
  const bool busy = static_cast<double>(deltas) > kBusyDeltaBytesPerSecond * passed.count();
  if ((behind || busy) && deltas > writer_->pendingBytes() / 4 * 3) return proto::CompressionEffort::kNone;
  return behind ? proto::CompressionEffort::kLeast : proto::CompressionEffort::kNormal;
}

// Only for a batch that is about to be written, so that the time in which a program does nothing takes up no piece.
void TraceFiles::startPiece() {
  const std::string path = piecePath(path_, header_.captureId, writer_->position().fileSize);
  std::optional<File> piece = File::createNew(path);
  if (!piece) throw Error("cannot replace " + path);
  writer_->continueIn(std::move(*piece));
  pieceEnd_ = std::chrono::steady_clock::now() + pieceTime_;
}

void TraceFiles::writeBatch() {
  if (pieceTime_.count() != 0 && writer_->pendingBytes() != 0 && !hasEnd_ &&
      std::chrono::steady_clock::now() >= pieceEnd_) {
    startPiece();
  }
  writer_->flush(chooseEffort());
  journal().control.checkpoint({writer_->position(), taken_});
  tail_.store(taken_, std::memory_order_release);
  hasEnd_ = ended_;
  if (ended_) writer_->end(journal().control.totals());
}

}  // namespace pushtrace::capture
