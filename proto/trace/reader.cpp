#include "proto/trace/reader.h"

#include <algorithm>
#include <map>
#include <utility>

#include "common/error.h"
#include "proto/limits.h"
#include "proto/trace/delta.h"
#include "proto/trace/journal.h"
#include "proto/trace/records.h"
#include "proto/wire/wire.h"

namespace pushtrace::proto {

class TraceReader::Impl {
 public:
  explicit Impl(const std::string& path) : file(path), tail_(readJournalTail(path, file.header())) {}
  Impl(const std::string& path, RecordFile::ReadAt growing) : file(path, std::move(growing)) {}

  const Record* next() {
    deltas_.remember(std::exchange(unremembered_, {}));
    try {
      for (WireField content; nextContent(content);) {
        if (deliver(content)) return numbered();
      }
    } catch (const Error& error) {
      throw Error(std::string(error.what()) + " (" + file.path() + ", batch " + std::to_string(batchIndex_) +
                  " at byte " + std::to_string(batchStart_) + "); what comes before is whole: `head -c " +
                  std::to_string(batchStart_) + "` makes a trace of it");
    }
    return ended_ && deliverUnfinished() ? numbered() : nullptr;
  }

  [[nodiscard]] bool ended() const { return ended_; }

  RecordFile file;
  std::vector<std::string> warnings;

 private:
  struct Started {
    CallId id;
    uint32_t site;
    Buffer arguments;
  };

  const Record* numbered() {
    record_.index = records_++;
    return &record_;
  }

  // The next record that is neither a batch nor the End.
  bool nextContent(WireField& content) {
    while (true) {
      if (WireField inner; batch_.next(inner)) {
        if (inner.number != field::kTraceRecord) throwMalformed("a batch holds something that is no record");
        content = chosenField(inner.bytes);
        return true;
      }
      if (ended_) return false;
      batchStart_ = file.position();
      batchIndex_ = batches_;
      ByteSpan outer;
      if (tail_ && file.position() == tail_->written.fileSize) {
        enterJournal();
      } else if (!file.next(outer)) {
        if (file.grows()) return false;
        endEarly();
      } else if (content = chosenField(outer); !enterContainer(content)) {
        return true;
      }
    }
  }

  bool enterContainer(const WireField& content) {
    if (content.number == field::kBatch) {
      const ByteSpan records = unpacker_.unpack(content.bytes, file.header(), batches_++);
      countExpansion(records.size());
      batch_ = WireReader(records);
      return true;
    }
    if (content.number == field::kEnd) {
      if (content.bytes.size() > kEndRecordBytes || file.hasMore()) throwMalformed("it goes on after its end");
      ended_ = true;
      return true;
    }
    if (file.header().captureId != 0) throwMalformed("a record stands outside the batches");
    return false;
  }

  void enterJournal() {
    batch_ = WireReader(tail_->records.bytes());
    ended_ = true;
    warnings.push_back("the program ended abruptly and its last calls are in " + journalPath(file.path()) +
                       "; run `pushtrace seal` on the trace before you move it");
  }

  void endEarly() {
    ended_ = true;
    const std::string where = " after " + std::to_string(file.position()) + " bytes; the results go up to there";
    warnings.push_back(file.path() +
                       (isBeingCaptured(file.path()) ? " is still being captured, and ends" : " is cut short") + where);
  }

  void countExpansion(size_t size) {
    expanded_ += size;
    if (expanded_ > kFreeExpansion + kMaxExpansion * (file.position() + (tail_ ? tail_->records.size() : 0))) {
      throwMalformed("it unpacks to more than the limit of 1 GiB plus 65,536 times its size");
    }
  }

  bool deliver(const WireField& content) {
    switch (content.number) {
      case field::kCall:
        return deliverCall(parseCall(content.bytes), false);
      case field::kCommands: {
        const Commands commands = parseCommands(content.bytes);
        unremembered_ = commands.bytes;
        return deliverCommands(commands, false);
      }
      case field::kDelta:
      case field::kPatch: {
        const Commands commands =
            content.number == field::kDelta ? deltas_.expandDelta(content.bytes) : deltas_.expandPatch(content.bytes);
        countExpansion(commands.bytes.size());
        return deliverCommands(commands, true);
      }
      case field::kStarted:
      case field::kFinished:
        return takeCallPart(content);
      default:
        throwMalformed("a record is of an unknown kind or out of place");
    }
  }

  bool deliverCall(const Call& call, bool unfinished, uint32_t site = 0) {
    if (findCall(call.id)->level == Level::kCommand) throwMalformed("a command stands outside a recording");
    record_ = {.kind = Record::Kind::kCall, .call = call, .unfinished = unfinished, .site = site};
    return true;
  }

  bool deliverCommands(const Commands& commands, bool lasting) {
    record_ = {.kind = Record::Kind::kCommands,
               .commandBuffer = commands.commandBuffer,
               .commands = commands.bytes,
               .lasting = lasting};
    return true;
  }

  // Protobuf merges two messages by putting their bytes end to end.
  bool takeCallPart(const WireField& part) {
    uint64_t ticket = 0;
    uint32_t site = 0;
    ByteSpan message;
    WireReader reader(part.bytes);
    for (WireField wire; reader.next(wire);) {
      if (wire.number == field::kCallPartTicket) ticket = wire.value;
      if (wire.number == field::kCallPartCall) message = wire.bytes;
      if (wire.number == field::kCallPartSite) site = static_cast<uint32_t>(wire.value);
    }
    const Call call = parseCall(message);
    if (part.number == field::kStarted) {
      startedBytes_ += call.arguments.size();
      if (started_.size() == kMaxUnfinishedCalls || startedBytes_ > kMaxDecodedBytes || started_.contains(ticket)) {
        throwMalformed("too many calls are unfinished at once");
      }
      started_.emplace(ticket, Started{call.id, site, {}}).first->second.arguments.append(call.arguments);
      return false;
    }
    const auto found = started_.find(ticket);
    if (found == started_.end() || found->second.id != call.id) throwMalformed("a call finishes that never started");
    site = takeStarted(found);
    joined_.append(call.arguments);
    return deliverCall({call.id, joined_.bytes()}, false, site);
  }

  bool deliverUnfinished() {
    if (started_.empty()) return false;
    const CallId id = started_.begin()->second.id;
    const uint32_t site = takeStarted(started_.begin());
    return deliverCall({id, joined_.bytes()}, true, site);
  }

  // Returns its site.
  uint32_t takeStarted(std::map<uint64_t, Started>::iterator call) {
    const uint32_t site = call->second.site;
    joined_ = std::move(call->second.arguments);
    startedBytes_ -= joined_.size();
    started_.erase(call);
    return site;
  }

  std::optional<JournalTail> tail_;
  BatchUnpacker unpacker_;
  DeltaDecoder deltas_{file.header().version};
  ByteSpan unremembered_;  // the latest record's commands, which may push earlier ones out of the window
  WireReader batch_{{}};
  bool ended_ = false;
  uint64_t batches_ = 0;
  uint64_t batchIndex_ = 0;
  uint64_t batchStart_ = 0;
  uint64_t expanded_ = 0;

  std::map<uint64_t, Started> started_;
  size_t startedBytes_ = 0;
  Buffer joined_;

  Record record_;
  uint64_t records_ = 0;
};

TraceReader::TraceReader(const std::filesystem::path& path) : impl_(std::make_unique<Impl>(path.string())) {}
TraceReader::TraceReader(const std::filesystem::path& path, RecordFile::ReadAt growing)
    : impl_(std::make_unique<Impl>(path.string(), std::move(growing))) {}
TraceReader::~TraceReader() = default;

const Record* TraceReader::next() { return impl_->next(); }
bool TraceReader::ended() const { return impl_->ended(); }
uint32_t TraceReader::formatVersion() const { return static_cast<uint32_t>(impl_->file.header().version); }
bool TraceReader::full() const { return impl_->file.header().full; }
const std::vector<std::string>& TraceReader::warnings() const { return impl_->warnings; }

double TraceReader::progress() const {
  const RecordFile& file = impl_->file;
  return file.size() == 0 ? 0 : std::min(1.0, static_cast<double>(file.position()) / static_cast<double>(file.size()));
}

}  // namespace pushtrace::proto
