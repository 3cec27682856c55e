#include "capture/layer/call_sites.h"

#include <algorithm>
#include <cerrno>

#include "capture/layer/snapshot.h"
#include "capture/os/process.h"
#include "common/error.h"
#include "common/file.h"

namespace pushtrace::capture {
namespace {

constexpr size_t kCheckedFrames = 8;
constexpr size_t kCheckedFramesWithoutData = 5;
constexpr size_t kKeptFrames = 24;
constexpr size_t kExactFrames = 64;
constexpr size_t kAddressesPerStack = 3;
constexpr uint32_t kThoroughSearches = 512;
constexpr uint32_t kMostSites = 1U << 15U;
constexpr size_t kMostContexts = size_t{1} << 17U;
constexpr uint64_t kMostSnapshotBytes = uint64_t{32} << 20U;

}  // namespace

// An unwound stack.
struct CallSites::Walk {
  std::vector<os::UnwoundFrame> frames;
  std::vector<const Module*> modules;  // of each frame; null for generated code
  size_t sureFrames = 0;
  bool dataOnStack = false;
};

CallSites::CallSites(const std::string& trace, bool exact) : exact_(exact), path_(sightingsPath(trace)) {
  File::remove(path_);
}

const CallContext* CallSites::recall(const Caller& caller, Key& key) const {
  while (true) {
    const CallContext* context = buckets_[bucketOf(key)].load(std::memory_order_acquire);
    while (context != nullptr && context->key != key) context = context->next;
    if (context == nullptr) return nullptr;
    if (const CallContext::Check* failed = context->failedCheck()) {
      key = {reinterpret_cast<uintptr_t>(context), static_cast<uintptr_t>(failed - context->checks.data()),
             *failed->word};
    } else if (context->siteFor(caller) == 0) {
      key = {reinterpret_cast<uintptr_t>(context), kDataCheck, caller.data};
    } else {
      return context;
    }
  }
}

CallSites::Found CallSites::find(const Caller& caller) noexcept {
  Key key = Key::of(caller);
  if (const CallContext* context = recall(caller, key)) return {context->siteFor(caller), context};
  if (!learning_) return {};
  const int programsErrno = errno;
  uint32_t site = 0;
  try {
    site = learn(caller);
  } catch (const std::exception&) {
    learning_ = false;  // the trace is whole without them
  }
  errno = programsErrno;
  return {site};
}

// Another library may since have taken an unloaded one's addresses.
void CallSites::forgetUnloaded() {
  const uint64_t unloads = os::unloadCount();
  if (unloads == unloads_) return;
  const std::lock_guard lock(mutex_);
  unloads_ = unloads;
  loaded_.clear();
  for (auto& bucket : buckets_) bucket.store(nullptr, std::memory_order_relaxed);
}

uint32_t CallSites::learn(const Caller& caller) {
  forgetUnloaded();
  std::vector<os::UnwoundFrame> frames = os::unwind(caller.stackPointer, exact_ ? kExactFrames : kKeptFrames);
  if (frames.empty()) frames.push_back({caller.returnAddress});

  const std::lock_guard lock(mutex_);
  const Walk walk = survey(caller, std::move(frames));
  std::vector<uintptr_t> identity = {caller.size, caller.offset};
  for (size_t i = 0; i < walk.frames.size(); ++i) {
    identity.push_back(walk.frames[i].returnAddress);
    identity.push_back(walk.modules[i] != nullptr ? walk.modules[i]->number : 0);
  }
  Stack& stack = stacks_[identity];
  const uintptr_t place = walk.dataOnStack ? caller.data - caller.stackPointer : caller.data;
  if (stack.siteForAnyData == 0 && !stack.sites.contains(place)) {
    if (stack.sites.size() < kAddressesPerStack) {
      stack.sites[place] = addSite(caller, walk, {});
    } else {
      std::vector<uint32_t> samples;
      for (const auto& [address, site] : stack.sites) samples.push_back(site);
      stack.siteForAnyData = addSite(caller, walk, std::move(samples));
    }
  }
  const uint32_t site = stack.siteForAnyData != 0 ? stack.siteForAnyData : stack.sites[place];
  if (!exact_) addContext(caller, walk, site, stack.siteForAnyData != 0);
  if ((sites_ >= kMostSites || contexts_.size() >= kMostContexts) && learning_.exchange(false)) {
    os::printMessage(
        "the program calls Vulkan from more places than can be told apart; findings at new ones will name no line");
  }
  return site;
}

CallSites::Walk CallSites::survey(const Caller& caller, std::vector<os::UnwoundFrame> frames) {
  Walk walk{std::move(frames)};
  size_t wanted = caller.data != 0 ? kCheckedFrames : kCheckedFramesWithoutData;
  for (const os::UnwoundFrame& frame : walk.frames) {
    const Module* module = findModule(frame.returnAddress - 1);
    if (module != nullptr && module->isRuntime && !walk.modules.empty()) break;
    walk.modules.push_back(module);
    // Whose variable the data is must be certain, however many wrappers it has gone through.
    if (frame.extent.contains(caller.data)) {
      walk.dataOnStack = true;
      wanted = std::max(wanted, walk.modules.size());
    }
  }
  walk.frames.resize(walk.modules.size());
  walk.sureFrames = exact_ ? walk.frames.size() : 1;
  while (walk.sureFrames < std::min(wanted, walk.frames.size()) && walk.frames[walk.sureFrames].slot != nullptr) {
    ++walk.sureFrames;
  }
  return walk;
}

const CallSites::Module* CallSites::findModule(uintptr_t address) {
  const auto known = std::ranges::find_if(loaded_, [&](const Module& each) { return each.extent.contains(address); });
  if (known != loaded_.end()) return &*known;
  std::optional<os::LoadedModule> module = os::moduleAt(address);
  if (!module) return nullptr;
  const auto [entry, isNew] = moduleNumbers_.emplace(module->seen, static_cast<uint32_t>(moduleNumbers_.size() + 1));
  if (isNew) write(module->seen);
  loaded_.push_back({std::move(*module), entry->second});
  return &loaded_.back();
}

uint32_t CallSites::addSite(const Caller& caller, const Walk& walk, std::vector<uint32_t> samples) {
  const bool described = caller.data != 0 && written_ < kMostSnapshotBytes;
  Sighting sighting{.site = ++sites_, .samples = std::move(samples)};
  sighting.sureFrames = static_cast<uint32_t>(walk.sureFrames);
  for (size_t i = 0; i < walk.frames.size(); ++i) {
    const os::UnwoundFrame& frame = walk.frames[i];
    sighting.frames.push_back({walk.modules[i] != nullptr ? walk.modules[i]->number : 0, frame.returnAddress,
                               frame.extent.end, described ? frame.registers : Registers{}});
  }
  if (described) {
    sighting.data = caller.data;
    sighting.size = caller.size;
    sighting.offset = caller.offset;
    if (caller.dataIsSixthArgument) sighting.arguments = os::sixthArgument(caller.data);
    sighting.memory = snapshotOfStack(walk.frames);
    if (const Module* owner = walk.dataOnStack ? nullptr : findModule(caller.data)) {
      sighting.dataModule = owner->number;
    } else if (!walk.dataOnStack) {
      const Interval globals = walk.modules[0] != nullptr ? walk.modules[0]->writable : Interval{};
      // A thorough search takes milliseconds, so a program with thousands of such sites gets a brief one for most.
      const bool thorough = ++heapSearches_ <= kThoroughSearches;
      addPointersTo(caller.data, walk.frames, thorough ? globals : Interval{}, thorough ? 192 : 8, sighting.memory);
    }
  }
  write(sighting);
  return sighting.site;
}

void CallSites::addContext(const Caller& caller, const Walk& walk, uint32_t site, bool forAnyData) {
  Key key = Key::of(caller);
  if (recall(caller, key) != nullptr) return;
  if (forAnyData && key.second == kDataCheck) {
    reinterpret_cast<const CallContext*>(key.first)->siteForAnyData = site;
    return;
  }
  CallContext& context = contexts_.emplace_back();
  const auto check = [&](const uint32_t* word) {
    if (word == nullptr || std::ranges::find(context.checks, word, &CallContext::Check::word) != context.checks.end())
      return;
    context.checks.push_back({word, *word});
  };
  for (size_t i = 0; i < walk.sureFrames; ++i) {
    check(reinterpret_cast<const uint32_t*>(walk.frames[i].slot));
    if (walk.modules[i] != nullptr) check(walk.modules[i]->identity);
  }
  context.callerKey = Key::of(caller);
  context.key = key;
  context.data = caller.data;
  context.site = site;
  context.siteForAnyData = forAnyData ? site : 0;
  std::atomic<const CallContext*>& bucket = buckets_[bucketOf(key)];
  context.next = bucket.load(std::memory_order_relaxed);
  bucket.store(&context, std::memory_order_release);
}

// The file is not kept open, since a game may close descriptors that are not its own.
void CallSites::write(const auto& entry) {
  proto::Buffer bytes;
  appendSeen(bytes, entry);
  if (written_ == 0) File::createNew(path_);
  File::openToAppend(path_).append(bytes.bytes());
  written_ += bytes.size();
}

}  // namespace pushtrace::capture
