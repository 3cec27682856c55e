#include "analyze/follower.h"

#include <algorithm>

#include "analyze/analysis.h"
#include "common/file.h"

namespace pushtrace::analyze {
namespace {

constexpr auto kLongestStep = std::chrono::milliseconds(200);
constexpr int kRestPerReport = 4;  // times as long as the last one took, which grows with the pipelines
constexpr uint64_t kMoreThanHeader = 64;

}  // namespace

struct Follower::State {
  State(const std::filesystem::path& trace, const Options& options, FetchOrigins fetch)
      : file(File::openToRead(trace)), fetchOrigins(std::move(fetch)), analysis(options) {}

  // A round reads up to the size that the file had at its start. The origins, fetched after that, cover all of it.
  void startRound() {
    const Clock::time_point now = Clock::now();
    const uint64_t size = file.size();
    busy = size > std::max(limit, kMoreThanHeader);
    readUpTo = busy ? lookedAt : now;
    lookedAt = now;
    if (!busy) return;
    limit = size;
    grewAt = now;
    if (const proto::Origins* origins = fetchOrigins()) analysis.simulator().addOrigins(*origins);
    if (reader) return;
    reader.emplace(file.path(), [this](uint64_t offset, std::span<uint8_t> to) {
      return file.readAt(offset, to.first(std::min<uint64_t>(to.size(), limit - offset)));
    });
  }

  File file;
  FetchOrigins fetchOrigins;
  Analysis analysis;
  std::optional<proto::TraceReader> reader;
  uint64_t limit = 0;
  bool busy = false;
  bool unreported = false;
  Clock::time_point lookedAt = Clock::now();
  Clock::time_point readUpTo = lookedAt;  // all that the file had then is read
  Clock::time_point grewAt = lookedAt;
  Clock::time_point nextReport;
};

Follower::Follower(const std::filesystem::path& trace, const Options& options, FetchOrigins fetchOrigins)
    : state_(std::make_unique<State>(trace, options, std::move(fetchOrigins))) {}
Follower::~Follower() = default;

bool Follower::busy() const { return state_->busy; }
Follower::Clock::duration Follower::lag() const { return Clock::now() - state_->readUpTo; }
Follower::Clock::duration Follower::quiet() const { return Clock::now() - state_->grewAt; }
bool Follower::ended() const { return state_->reader && state_->reader->ended() && !state_->unreported; }

std::optional<Report> Follower::step() {
  State& state = *state_;
  if (!state.busy && !(state.reader && state.reader->ended())) state.startRound();
  for (const Clock::time_point stop = Clock::now() + kLongestStep; state.busy && Clock::now() < stop;) {
    const proto::Record* record = state.reader->next();
    state.busy = record != nullptr;
    state.unreported |= state.busy;
    if (record) state.analysis.simulator().feed(*record);
  }
  if (!state.unreported || Clock::now() < state.nextReport) return std::nullopt;

  state.analysis.simulator().catchUp();
  const Clock::time_point start = Clock::now();
  Report report = state.analysis.report();
  state.nextReport = Clock::now() + kRestPerReport * (Clock::now() - start);
  state.unreported = false;
  return report;
}

}  // namespace pushtrace::analyze
