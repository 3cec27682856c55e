#include "capture/layer/log.h"

#include <algorithm>
#include <chrono>
#include <thread>

#include "capture/layer/handle_map.h"
#include "capture/os/process.h"
#include "common/error.h"

namespace pushtrace::capture {
namespace {

using proto::ByteSpan;
using proto::Journal;
using proto::JournalSlot;

constexpr uint64_t kWakeBytes = uint64_t{512} * 1024;
constexpr auto kLongestWait = std::chrono::seconds(1);  // of a record, for its batch

std::atomic<Log*> processLog;
bool logWasTried = false;  // under handleMapMutex()

void complain(const Settings& settings, const std::string& why, const char* outcome) {
  os::say(why + "; " + outcome);
  settings.tellLauncher(RollEntry::Kind::kFailure, why);
}

// Games often exit without destroying anything.
[[gnu::destructor]] void onExit() {
  if (Log* log = processLog) log->guard([&] { log->prepareForExit(); });
}

}  // namespace

Log* Log::ofProcess(const Settings& settings) noexcept {
  // A child gets a log of its own. What it inherited belongs to the parent, and has no background thread here.
  static std::once_flag registered;
  std::call_once(
      registered, os::onFork, [] { handleMapMutex().lock(); }, [] { handleMapMutex().unlock(); },
      [] {
        if (Log* inherited = processLog.exchange(nullptr)) {
          inherited->active_ = false;
          inherited->output_.disconnect();
        }
        logWasTried = false;
        handleMapMutex().unlock();
      });

  const std::lock_guard lock(handleMapMutex());
  if (std::exchange(logWasTried, true)) return processLog;
  try {
    if (!settings.complaint.empty()) throw Error(settings.complaint);
    if (settings.launcherIsGone()) throw Error("`pushtrace capture` has ended");
    processLog = new Log(settings);
  } catch (const std::exception& error) {
    complain(settings, error.what(), "nothing is recorded, and the program goes on");
  }
  return processLog;
}

Log::Log(const Settings& settings)
    : settings_(settings), output_(settings), due_(std::chrono::steady_clock::now() + kLongestWait) {
  auto& slots = output_.journal().slots;
  std::for_each(slots.rbegin(), slots.rend(), [&](JournalSlot& slot) { freeSlots_.push_back(&slot); });
  settings.tellLauncher(RollEntry::Kind::kTrace, output_.path());
  if (settings.roll.empty()) os::say("recording to " + output_.path());

  const std::string program = os::programName();
  const proto::args::DescribeProcess process{program.c_str(), os::processId(), sizeof(void*) * 8, PUSHTRACE_VERSION};
  proto::Buffer record;
  proto::appendCall(record, process.kId, &process, {});
  append(record.bytes());
}

void Log::addDevice() {
  const std::lock_guard lock(wakeMutex_);
  ++devices_;
  if (!std::exchange(running_, true)) os::startBackgroundThread([this] { guard([&] { runInBackground(); }); });
}

void Log::removeDevice() {
  const std::lock_guard lock(wakeMutex_);
  --devices_;
  wake_.notify_one();
}

bool Log::awaitWork() {
  std::unique_lock lock(wakeMutex_);
  wake_.wait_until(lock, due_, [&] { return std::exchange(woken_, false) || devices_ == 0; });
  running_ = devices_ != 0;
  return running_;
}

void Log::runInBackground() {
  output_.prefault();
  while (active() && awaitWork()) {
    if (std::chrono::steady_clock::now() < due_) {
      while (output_.collect()) {
      }
      continue;
    }
    output_.flush();
    due_ = std::chrono::steady_clock::now() + kLongestWait;
    if (settings_.launcherIsGone()) {
      File::remove(settings_.roll);
      stop("`pushtrace capture` has ended");
    }
  }
}

void Log::append(ByteSpan records) {
  const std::lock_guard lock(mutex_);
  appendLocked({}, records);
}

void Log::appendLocked(ByteSpan prefix, ByteSpan rest) {
  if (!active()) return;
  Journal& journal = output_.journal();
  const size_t size = prefix.size() + rest.size();
  if (size > Journal::kRingBytes / 2) {
    proto::Buffer whole;
    whole.append(prefix);
    whole.append(rest);
    return output_.flush(whole.bytes());
  }
  const uint64_t head = journal.control.head.load(std::memory_order_relaxed);
  while (head + size > output_.tail() + Journal::kRingBytes) output_.collect();

  journal.storeInRing(head, prefix);
  journal.storeInRing(head + prefix.size(), rest);
  journal.control.head.store(head + size, std::memory_order_release);
  if (exiting_) output_.flush();
  if (head / kWakeBytes != (head + size) / kWakeBytes) {
    std::unique_lock lock(wakeMutex_);
    woken_ = true;
    lock.unlock();
    wake_.notify_one();
  }
}

JournalSlot* Log::openSlot(uint64_t commandBuffer) {
  const std::lock_guard lock(mutex_);
  if (freeSlots_.empty()) freeSlots_.push_back(&extraSlots_.emplace_back());
  JournalSlot* slot = openSlots_.emplace_back(freeSlots_.back());
  freeSlots_.pop_back();
  slot->commandBuffer = commandBuffer;
  return slot;
}

void Log::publishLocked(JournalSlot& slot) {
  const uint32_t from = slot.published;
  const uint32_t used = slot.used.load(std::memory_order_acquire);
  if (from == used || !active()) return;
  publishLocked(slot, used, proto::CommandsPrefix(slot.commandBuffer, used - from).bytes(),
                {&slot.bytes[from], used - from});
}

// `prefix` and `rest` are the record that stands for the slot's commands up to `used`.
void Log::publishLocked(JournalSlot& slot, uint32_t used, ByteSpan prefix, ByteSpan rest) {
  slot.headAfter = output_.journal().control.head + prefix.size() + rest.size();
  slot.publishing = used;
  appendLocked(prefix, rest);
  commandBytes_ += used - slot.published;
  slot.published = used;
}

void Log::resetLocked(JournalSlot& slot) {
  publishLocked(slot);
  slot.used = 0;
  slot.publishing = 0;
  slot.published = 0;
}

void Log::emptySlot(JournalSlot& slot, ByteSpan more) {
  const std::lock_guard lock(mutex_);
  resetLocked(slot);
  if (!more.empty()) appendLocked(proto::CommandsPrefix(slot.commandBuffer, more.size()).bytes(), more);
  commandBytes_ += more.size();
}

void Log::emptySlot(JournalSlot& slot, LastRecording& last) {
  const uint32_t used = slot.used.load(std::memory_order_relaxed);
  output_.journal().prefetchRing(last.changes().words.size() + last.changes().gaps.size());
  const uint64_t earlier = last.compare({slot.bytes.data(), used}, commandBytes_);
  const std::lock_guard lock(mutex_);
  const bool whole = slot.published == 0;
  last.place(whole ? commandBytes_.load() : LastRecording::kNowhere);
  if (whole && earlier != LastRecording::kNowhere && commandBytes_ - earlier <= proto::History::kWindow) {
    const proto::Piece piece{used, static_cast<uint32_t>(commandBytes_ - earlier)};
    patch_.clear();
    proto::appendPatch(patch_, slot.commandBuffer, {&piece, 1}, {}, last.changes());
    publishLocked(slot, used, {}, patch_.bytes());
  }
  resetLocked(slot);
}

void Log::closeSlot(JournalSlot& slot) {
  const std::lock_guard lock(mutex_);
  resetLocked(slot);
  std::erase(openSlots_, &slot);
  freeSlots_.push_back(&slot);
}

void Log::publishOpenSlots() {
  const std::lock_guard lock(mutex_);
  for (JournalSlot* slot : openSlots_) publishLocked(*slot);
}

void Log::secure() {
  if (output_.survivesCrash()) return;
  const std::lock_guard lock(mutex_);
  output_.flush();
}

void Log::countFrame() {
  if (++output_.journal().control.frames == settings_.frames) {
    stop(std::to_string(settings_.frames) + (settings_.frames == 1 ? " frame is recorded" : " frames are recorded"));
  }
}

// A signal handler may call exit() while its own thread holds the lock. The journal then stays, as after a crash.
void Log::prepareForExit() {
  constexpr int kAttempts = 500;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) return completeLocked();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void Log::completeLocked() {
  for (JournalSlot* slot : openSlots_) publishLocked(*slot);
  exiting_ = true;
  output_.end();
}

void Log::stop(const std::string& why) {
  const std::lock_guard lock(mutex_);
  completeLocked();
  if (active_.exchange(false)) os::say(why + "; recording stops, and the program goes on");
}

// The trace gets no End, so that whoever reads it is told that it stops early.
void Log::fail(const char* why) noexcept {
  if (!active_.exchange(false)) return;
  try {
    complain(settings_, why, "recording stops, and the program goes on");
    output_.abandon();
  } catch (const std::exception&) {
    return;  // one message is all that the game gets
  }
}

}  // namespace pushtrace::capture
