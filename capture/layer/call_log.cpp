#include "capture/layer/call_log.h"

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

std::atomic<CallLog*> processLog;
bool logWasTried = false;  // under handleMapMutex()

void reportFailure(const Settings& settings, const std::string& why, const char* outcome) {
  os::printMessage(why + "; " + outcome);
  settings.tellLauncher(StatusEntry::Kind::kFailure, why);
}

// Games often exit without destroying anything.
[[gnu::destructor]] void onExit() {
  if (CallLog* log = processLog) log->guard([&] { log->prepareForExit(); });
}

}  // namespace

CallLog* CallLog::ofProcess(const Settings& settings) noexcept {
  // A child gets a log of its own. What it inherited belongs to the parent, and has no background thread here.
  static std::once_flag registered;
  std::call_once(
      registered, os::onFork, [] { handleMapMutex().lock(); }, [] { handleMapMutex().unlock(); },
      [] {
        if (CallLog* inherited = processLog.exchange(nullptr)) {
          inherited->active_ = false;
          inherited->files_.disconnect();
        }
        logWasTried = false;
        handleMapMutex().unlock();
      });

  const std::lock_guard lock(handleMapMutex());
  if (std::exchange(logWasTried, true)) return processLog;
  try {
    if (!settings.error.empty()) throw Error(settings.error);
    settings.requireLauncher();
    processLog = new CallLog(settings);
  } catch (const std::exception& error) {
    reportFailure(settings, error.what(), "nothing is recorded, and the program goes on");
  }
  return processLog;
}

CallLog::CallLog(const Settings& settings)
    : settings_(settings), files_(settings), due_(std::chrono::steady_clock::now() + kLongestWait) {
  auto& slots = files_.journal().slots;
  std::for_each(slots.rbegin(), slots.rend(), [&](JournalSlot& slot) { freeSlots_.push_back(&slot); });
  // Under Wine every call comes from its own thunks, on a stack of their own.
  if (settings.origins != Settings::Origins::kOff && !os::isLibraryLoaded("ntdll.so")) {
    callSites_ = std::make_unique<CallSites>(files_.path(), settings.origins == Settings::Origins::kExact);
  }
  settings.tellLauncher(StatusEntry::Kind::kTrace, files_.path());
  if (settings.statusFile.empty()) os::printMessage("recording to " + files_.path());

  const std::string program = os::programName();
  const proto::args::DescribeProcess process{program.c_str(), os::processId(), sizeof(void*) * 8, PUSHTRACE_VERSION};
  proto::Buffer record;
  proto::appendCall(record, process.kId, &process, {});
  append(record.bytes());
}

void CallLog::addDevice() {
  const std::lock_guard lock(wakeMutex_);
  ++devices_;
  if (!std::exchange(running_, true)) os::startBackgroundThread([this] { guard([&] { runInBackground(); }); });
}

void CallLog::removeDevice() {
  const std::lock_guard lock(wakeMutex_);
  --devices_;
  wake_.notify_one();
}

bool CallLog::awaitWork() {
  std::unique_lock lock(wakeMutex_);
  wake_.wait_until(lock, due_, [&] { return std::exchange(woken_, false) || devices_ == 0; });
  running_ = devices_ != 0;
  return running_;
}

void CallLog::runInBackground() {
  files_.prefault();
  while (active() && awaitWork()) {
    if (std::chrono::steady_clock::now() < due_) {
      while (files_.collect()) {
        const std::lock_guard lock(wakeMutex_);
        roomMade_.notify_one();
      }
      continue;
    }
    files_.flush();
    due_ = std::chrono::steady_clock::now() + kLongestWait;
    if (settings_.launcherIsGone()) {
      File::remove(settings_.statusFile);
      stop("`pushtrace capture` has ended");
      File::remove(sightingsPath(files_.path()));
    }
  }
}

void CallLog::append(ByteSpan records) {
  const std::lock_guard lock(mutex_);
  appendLocked({}, records);
}

// The background thread may have ended, or be waiting for the lock that the caller holds. The caller then does its
// work.
void CallLog::awaitRoom(uint64_t end) {
  constexpr auto kPatience = std::chrono::milliseconds(10);
  const auto hasRoom = [&] { return end <= files_.tail() + Journal::kRingBytes; };
  std::unique_lock lock(wakeMutex_);
  if (running_) roomMade_.wait_for(lock, kPatience, hasRoom);
  lock.unlock();
  while (!hasRoom()) files_.collect();
}

void CallLog::appendLocked(ByteSpan prefix, ByteSpan rest) {
  if (!active()) return;
  Journal& journal = files_.journal();
  const size_t size = prefix.size() + rest.size();
  if (size > Journal::kRingBytes / 2) {
    proto::Buffer whole;
    whole.append(prefix);
    whole.append(rest);
    return files_.flush(whole.bytes());
  }
  const uint64_t head = journal.control.head.load(std::memory_order_relaxed);
  if (head + size > files_.tail() + Journal::kRingBytes) awaitRoom(head + size);

  journal.storeInRing(head, prefix);
  journal.storeInRing(head + prefix.size(), rest);
  journal.control.head.store(head + size, std::memory_order_release);
  if (exiting_) files_.flush();
  if (head / kWakeBytes != (head + size) / kWakeBytes) {
    std::unique_lock lock(wakeMutex_);
    woken_ = true;
    lock.unlock();
    wake_.notify_one();
  }
}

JournalSlot* CallLog::openSlot(uint64_t commandBuffer) {
  const std::lock_guard lock(mutex_);
  if (freeSlots_.empty()) freeSlots_.push_back(&extraSlots_.emplace_back());
  JournalSlot* slot = openSlots_.emplace_back(freeSlots_.back());
  freeSlots_.pop_back();
  slot->commandBuffer = commandBuffer;
  return slot;
}

void CallLog::publishLocked(JournalSlot& slot) {
  const uint32_t from = slot.published;
  const uint32_t used = slot.used.load(std::memory_order_acquire);
  if (from == used || !active()) return;
  const proto::CommandsPrefix prefix(slot.commandBuffer, used - from);
  slot.headAfter = files_.journal().control.head + prefix.bytes().size() + (used - from);
  slot.publishing = used;
  appendLocked(prefix.bytes(), {&slot.bytes[from], used - from});
  slot.published = used;
}

void CallLog::resetLocked(JournalSlot& slot) {
  publishLocked(slot);
  slot.used = 0;
  slot.publishing = 0;
  slot.published = 0;
}

void CallLog::emptySlot(JournalSlot& slot, ByteSpan more) {
  const std::lock_guard lock(mutex_);
  resetLocked(slot);
  if (!more.empty()) appendLocked(proto::CommandsPrefix(slot.commandBuffer, more.size()).bytes(), more);
}

void CallLog::closeSlot(JournalSlot& slot) {
  const std::lock_guard lock(mutex_);
  resetLocked(slot);
  std::erase(openSlots_, &slot);
  freeSlots_.push_back(&slot);
}

void CallLog::publishOpenSlots() {
  const std::lock_guard lock(mutex_);
  for (JournalSlot* slot : openSlots_) publishLocked(*slot);
}

void CallLog::makeCrashSafe() {
  if (files_.survivesCrash()) return;
  const std::lock_guard lock(mutex_);
  files_.flush();
}

void CallLog::countFrame() {
  if (++files_.journal().control.frames == settings_.frames) {
    stop(std::to_string(settings_.frames) + (settings_.frames == 1 ? " frame is recorded" : " frames are recorded"));
  }
}

// A signal handler may call exit() while its own thread holds the lock. The journal then stays, as after a crash.
void CallLog::prepareForExit() {
  constexpr int kAttempts = 500;
  for (int attempt = 0; attempt < kAttempts; ++attempt) {
    if (const std::unique_lock lock(mutex_, std::try_to_lock); lock) return completeLocked();
    std::this_thread::sleep_for(std::chrono::milliseconds(1));
  }
}

void CallLog::completeLocked() {
  for (JournalSlot* slot : openSlots_) publishLocked(*slot);
  exiting_ = true;
  files_.end();
}

void CallLog::stop(const std::string& why) {
  const std::lock_guard lock(mutex_);
  completeLocked();
  if (active_.exchange(false)) os::printMessage(why + "; recording stops, and the program goes on");
}

// The trace gets no End, so that whoever reads it is told that it stops early.
void CallLog::fail(const char* why) noexcept {
  if (!active_.exchange(false)) return;
  try {
    reportFailure(settings_, why, "recording stops, and the program goes on");
    files_.abandon();
  } catch (const std::exception&) {
    return;  // one message is all that the game gets
  }
}

}  // namespace pushtrace::capture
