#include "capture/launch/trace_window.h"

#include <algorithm>
#include <map>

#include "capture/settings.h"
#include "common/error.h"
#include "proto/trace/journal.h"
#include "proto/trim/trimmer.h"

namespace pushtrace::capture {
namespace {

constexpr uint64_t kPiecesPerWindow = 16;
constexpr size_t kDestroyedObjectsKept = 256;  // for programs that go on using them

uint64_t divideUp(uint64_t dividend, uint64_t divisor) { return (dividend + divisor - 1) / divisor; }

}  // namespace

struct TraceWindow::State {
  using Numbers = proto::trim::Numbers;

  State(const std::string& path, const LaunchOptions& options)
      : trace(path),
        output(path + ".window"),
        frames(options.keptFrames),
        keptPieces(divideUp(options.last.count(), pieceSeconds(options))) {}

  // A piece is whole once the next one exists.
  void findPieces() {
    if (!reader) start();
    while (true) {
      const auto& [offset, path] = *pieces.rbegin();
      const uint64_t end = offset + File::openToRead(path).size();
      const std::string next = piecePath(trace, header.captureId, end);
      if (end == offset || !File::exists(next)) return;
      pieces[end] = next;
    }
  }

  void start() {
    header = proto::RecordFile(trace).header();
    pieces[0] = trace;
    limit = File::openToRead(trace).size();
    reader.emplace(trace, [this](uint64_t offset, std::span<uint8_t> to) { return read(offset, to); });
    trimmer.emplace(output, kDestroyedObjectsKept);
  }

  size_t read(uint64_t offset, std::span<uint8_t> to) const {
    if (offset >= limit) {
      const ByteSpan rest = lastMoments.bytes().subspan(std::min<uint64_t>(offset - limit, lastMoments.size()));
      return std::ranges::copy(rest.first(std::min(rest.size(), to.size())), to.begin()).out - to.begin();
    }
    const auto& [first, path] = *std::prev(pieces.upper_bound(offset));
    return File::openToRead(path).readAt(offset - first, to.first(std::min<uint64_t>(to.size(), limit - offset)));
  }

  void readOn(const IntervalSet& wanted) {
    const proto::trim::Trimmer::Keep keep = [&](const Numbers& before, const Numbers& /*after*/) {
      return wanted.contains(before.frame);
    };
    while (const proto::Record* record = reader->next()) {
      const Numbers before = trimmer->numbers();
      trimmer->take(*record, keep);
      if (trimmer->numbers().frame != before.frame) frameHasDraws = false;
      if (trimmer->numbers().draw != before.draw) frameHasDraws = true;
    }
  }

  void removeOldest() {
    if (pieces.begin()->second != trace) File::remove(pieces.begin()->second);
    pieces.erase(pieces.begin());
  }

  // Besides the ones that are kept, there is the one being written.
  [[nodiscard]] bool hasOldPiece() const { return pieces.size() > keptPieces + 1; }

  // Sets how far to read, and returns the frames of the whole run.
  uint64_t findEnd() {
    const auto& [offset, path] = *pieces.rbegin();
    limit = offset + File::openToRead(path).size();
    const std::optional<proto::JournalTail> tail = proto::readJournalTail(trace, header);
    if (!tail) return proto::readTotals(path).value_or(proto::Totals{}).frames;
    limit = tail->written.fileSize;
    proto::BatchPacker().append(lastMoments, tail->records.bytes(), header, tail->written.batches,
                                proto::CompressionEffort::kNone);
    proto::appendEnd(lastMoments, tail->totals);
    return tail->totals.frames;
  }

  std::string trace;
  std::string output;
  IntervalSet frames;
  uint64_t keptPieces;
  proto::Header header;
  std::map<uint64_t, std::string> pieces;  // by their offsets in the trace
  uint64_t limit = 0;                      // of what may be read from them
  proto::Buffer lastMoments;               // what follows that, from the journal of a program that died
  std::optional<proto::TraceReader> reader;
  std::optional<proto::trim::Trimmer> trimmer;
  bool frameHasDraws = false;
  std::string failure;
};

uint64_t TraceWindow::pieceSeconds(const LaunchOptions& options) {
  if (options.last.count() != 0) return divideUp(options.last.count(), kPiecesPerWindow);
  return options.keptFrames == kEverything ? 0 : 1;
}

TraceWindow::TraceWindow(const std::string& trace, const LaunchOptions& options)
    : state_(std::make_unique<State>(trace, options)) {}

TraceWindow::~TraceWindow() {
  while (!state_->pieces.empty()) state_->removeOldest();
  File::remove(state_->output);
}

bool TraceWindow::advance() {
  State& state = *state_;
  try {
    state.findPieces();
    if (!state.hasOldPiece()) return false;
    state.limit = std::next(state.pieces.begin())->first;
    if (state.failure.empty()) state.readOn(state.keptPieces == 0 ? state.frames : IntervalSet());
  } catch (const std::exception& error) {
    if (state.failure.empty()) state.failure = error.what();
    if (!state.hasOldPiece()) return false;
  }
  state.removeOldest();
  return true;
}

void TraceWindow::finish() {
  State& state = *state_;
  while (advance()) {
  }
  const uint64_t allFrames = state.failure.empty() ? state.findEnd() : 0;
  if (!proto::isBeingCaptured(state.trace)) File::remove(proto::journalPath(state.trace));
  if (!state.failure.empty()) throw Error(state.failure);

  // It starts with a whole frame, unless that would leave none.
  const uint64_t frame = state.trimmer->numbers().frame;
  const bool startsLater = state.keptPieces != 0 && state.frameHasDraws && allFrames > frame + 1;
  state.readOn(state.frames & Interval{startsLater ? frame + 1 : 0, UINT64_MAX});
  proto::trim::NodeWriter& writer = state.trimmer->writer();
  if (writer.totals().draws == 0) state.trimmer->keepObjects();
  state.reader->ended() ? writer.end({}) : writer.flush();
  std::error_code problem;
  std::filesystem::rename(state.output, state.trace, problem);
  if (problem) throw Error("cannot write " + state.trace + ": " + problem.message());
}

}  // namespace pushtrace::capture
