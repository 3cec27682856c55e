#include "capture/layer/output.h"

#include "capture/os/process.h"
#include "proto/error.h"

namespace pushtrace::capture {
namespace {

using proto::File;
using proto::Journal;

File createTrace(const std::string& wanted) {
  std::optional<File> file = File::createNew(wanted);
  for (unsigned attempt = 1; !file; ++attempt) file = File::createNew(numberedName(wanted, os::processId(), attempt));
  return std::move(*file);
}

}  // namespace

Output::Output(const Settings& settings) : header_{.full = settings.full, .captureId = os::randomNumber() | 1U} {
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

void Output::mapJournal() {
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
    memory_ = proto::Mapping::anonymous(sizeof(Journal));
  }
}

template <class Step>
void Output::locked(const Step& step) {
  const std::lock_guard lock(mutex_);
  try {
    if (writer_) step();
  } catch (...) {
    writer_.reset();
    throw;
  }
}

void Output::collect() {
  locked([&] {
    takeRing();
    if (taken_ - tail_ >= Journal::kRingBytes / 4) writeBatch();
  });
}

void Output::flush(proto::ByteSpan records) {
  locked([&] {
    takeRing();
    writer_->add(records);
    writeBatch();
  });
}

void Output::end() {
  locked([&] {
    if (std::exchange(ended_, true)) return;
    takeRing();
    writeBatch();
    if (journalFile_) File::remove(journalFile_->path());
  });
}

void Output::abandon() {
  if (journalFile_) File::remove(journalFile_->path());
  flush();
}

void Output::takeRing() {
  const uint64_t head = journal().control.head.load(std::memory_order_acquire);
  const size_t first = taken_ % Journal::kRingBytes;
  const auto size = static_cast<size_t>(head - taken_);
  if (first + size <= Journal::kRingBytes) {
    writer_->add({&journal().ring[first], size});
  } else {
    unwrapped_.clear();
    journal().copyRing(taken_, head, unwrapped_);
    writer_->add(unwrapped_.bytes());
  }
  taken_ = head;
}

void Output::writeBatch() {
  writer_->flush();
  journal().control.checkpoint({writer_->position(), taken_});
  tail_.store(taken_, std::memory_order_release);
  if (ended_) writer_->end(journal().control.totals());
}

}  // namespace pushtrace::capture
