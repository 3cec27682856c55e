#include "capture/symbols/resolve.h"

#include <dwarf.h>

#include <algorithm>
#include <cstdlib>

#include "capture/symbols/call_stack.h"
#include "capture/symbols/host_types.h"
#include "capture/symbols/pushed_object.h"
#include "common/error.h"
#include "common/file.h"
#include "proto/trace/journal.h"

namespace pushtrace::capture {
namespace {

proto::HostLanguage languageOf(const Die& type) {
  switch (dwarf_srclang(type.unit().raw())) {
    case DW_LANG_Rust:
      return proto::HostLanguage::kRust;
    case DW_LANG_C89:
    case DW_LANG_C:
    case DW_LANG_C99:
    case DW_LANG_C11:
    case 0x2c:  // C17, which older headers lack
      return proto::HostLanguage::kC;
    default:
      return proto::HostLanguage::kCpp;
  }
}

}  // namespace

class Resolver {
 public:
  explicit Resolver(DebugFiles debugFiles, bool growing = false) {
    // libdw asks the servers in this variable, which some distributions set for everyone. The program has had its copy.
    if (debugFiles == DebugFiles::kLocal) unsetenv("DEBUGINFOD_URLS");
    origins_.growing = growing;
  }

  void add(const Sightings& sightings) {
    for (const SeenModule& module : sightings.modules) modules_.emplace_back(module);
    for (const Sighting& sighting : sightings.sites) addSite(sighting);
  }

  [[nodiscard]] const proto::Origins& origins() const { return origins_; }

  [[nodiscard]] std::vector<std::string> warnings() const {
    std::vector<std::string> warnings;
    for (const DebugModule& module : modules_) {
      if (module.isOpen() || !module.seen().path.starts_with('/')) continue;
      warnings.push_back(module.seen().path + " is gone or has changed since the program loaded it, so findings " +
                         "will name no lines in it");
    }
    return warnings;
  }

 private:
  void addSite(const Sighting& sighting) {
    constexpr size_t kMostCallers = 24;
    if (sighting.frames.empty()) return;
    const CallStack stack = stacks_.read(sighting);
    const size_t wrappers = countWrappers(stack);
    size_t count = std::min(stack.frames.size(), wrappers + kMostCallers);
    for (size_t i = wrappers; i < count; ++i) {
      // What lies beyond is the language's own start-up.
      if (stack.frames[i].function == "main" || stack.frames[i].function.ends_with("::main")) count = i + 1;
    }
    proto::CallSite site{.wrapperFrames = static_cast<uint32_t>(wrappers)};
    for (size_t i = count; i-- > 0;) {
      site.frame = addFrame(stack, stack.frames[i], site.frame);
      if (stack.machineFrameOf(stack.frames[i]).isSure) ++site.sureFrames;
    }
    if (sighting.data != 0) addObject(stack, site);
    origins_.sites[sighting.site] = std::move(site);
  }

  uint32_t addFrame(const CallStack& stack, const SourceFrame& frame, uint32_t caller) {
    const MachineFrame& machineFrame = stack.machineFrameOf(frame);
    const auto [entry, isNew] = frameNumbers_.emplace(std::tuple(caller, machineFrame.module, machineFrame.call),
                                                      static_cast<uint32_t>(origins_.frames.size() + 1));
    if (!isNew) return entry->second;
    origins_.frames.push_back({caller, frame.function, frame.place.file, frame.place.line, frame.place.column});
    if (machineFrame.module != nullptr) {
      origins_.frames.back().module = std::filesystem::path(machineFrame.module->seen().path).filename();
      origins_.frames.back().offset = machineFrame.call + 1;
    }
    return entry->second;
  }

  void addObject(const CallStack& stack, proto::CallSite& site) {
    const uint32_t owner = stack.sighting.dataModule;
    const auto object =
        findPushedObject(stack, owner != 0 && owner <= modules_.size() ? &modules_[owner - 1] : nullptr);
    if (!object) return;
    for (size_t i = 0; i <= stack.frames[site.wrapperFrames].machineFrame; ++i) {
      if (mayBeMerged(stack.machineFrames[i], *object)) return;
    }
    const uint32_t type = types_.add(object->type, *object->module);
    // A site for any address has a type only if all that came before from that stack had the same.
    const auto agrees = [&](uint32_t number) {
      const proto::CallSite* sample = origins_.findSite(number);
      return sample != nullptr && sample->hostType == type && sample->hostOffset == object->offset;
    };
    if (type == 0 || !std::ranges::all_of(stack.sighting.samples, agrees)) return;
    site.language = languageOf(object->type);
    site.hostType = type;
    site.hostOffset = static_cast<uint32_t>(object->offset);
    site.object = object->name;
  }

  std::deque<DebugModule> modules_;
  StackReader stacks_{modules_};
  proto::Origins origins_;
  HostTypes types_{origins_.types};
  std::map<std::tuple<uint32_t, const DebugModule*, uint64_t>, uint32_t> frameNumbers_;
};

std::vector<std::string> resolveOrigins(const std::filesystem::path& trace, DebugFiles debugFiles) {
  const std::string path = sightingsPath(trace);
  if (!File::exists(path) || proto::isBeingCaptured(trace)) return {};
  try {
    const Sightings sightings = readSightings(path);
    File::remove(path);
    Resolver resolver(debugFiles);
    resolver.add(sightings);
    proto::addOrigins(trace, resolver.origins());
    return resolver.warnings();
  } catch (const Error& error) {
    return {std::string(error.what()) + "; findings will name no lines"};
  }
}

struct OriginsSoFar::State {
  State(std::string sightings, DebugFiles debugFiles) : path(std::move(sightings)), resolver(debugFiles, true) {}

  std::string path;
  Resolver resolver;
  uint64_t read = 0;
};

OriginsSoFar::OriginsSoFar(const std::filesystem::path& trace, DebugFiles debugFiles)
    : state_(std::make_unique<State>(sightingsPath(trace), debugFiles)) {}
OriginsSoFar::~OriginsSoFar() = default;

const proto::Origins* OriginsSoFar::update() try {
  const Sightings sightings = readSightings(state_->path, state_->read);
  if (std::exchange(state_->read, sightings.end) == sightings.end) return nullptr;
  state_->resolver.add(sightings);
  return &state_->resolver.origins();
} catch (const Error&) {
  return nullptr;  // there is no such file: origins are off, or have gone into the trace
}

}  // namespace pushtrace::capture
