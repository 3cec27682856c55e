#include <link.h>
#include <sys/auxv.h>
#include <sys/uio.h>
#include <unistd.h>
#include <unwind.h>

#include <algorithm>
#include <array>
#include <cstdlib>
#include <cstring>

#include "capture/os/process.h"
#include "capture/os/stack.h"
#include "common/error.h"
#include "common/file.h"

namespace pushtrace::capture::os {
namespace {

// DWARF's numbers. The unwinder knows only the registers that a call preserves, and faults on others.
#if defined(__x86_64__)
constexpr std::array<int, 6> kPreservedRegisters = {3, 6, 12, 13, 14, 15};
constexpr std::optional<uint32_t> kStackRegister = 7;
constexpr std::optional<uint32_t> kSixthArgumentRegister = 9;
#elif defined(__i386__)
constexpr std::array<int, 4> kPreservedRegisters = {3, 5, 6, 7};
constexpr std::optional<uint32_t> kStackRegister = 4;
constexpr std::optional<uint32_t> kSixthArgumentRegister;
#elif defined(__aarch64__)
constexpr std::array<int, 11> kPreservedRegisters = {19, 20, 21, 22, 23, 24, 25, 26, 27, 28, 29};
constexpr std::optional<uint32_t> kStackRegister = 31;
constexpr std::optional<uint32_t> kSixthArgumentRegister = 5;
#else
constexpr std::array<int, 0> kPreservedRegisters = {};
constexpr std::optional<uint32_t> kStackRegister;
constexpr std::optional<uint32_t> kSixthArgumentRegister;
#endif

// Stands in for code that has no unwind table; see the end of this file.
[[gnu::noinline]] void untabledCode() { std::abort(); }

struct RawFrame {
  uintptr_t returnAddress;
  uintptr_t stackPointer;
  std::array<uintptr_t, kPreservedRegisters.size()> registers;
};

// Nothing may throw inside the unwinder, so the room is there beforehand.
struct StackWalk {
  uintptr_t start;
  size_t most;
  std::vector<RawFrame> frames;
};

_Unwind_Reason_Code takeFrame(_Unwind_Context* context, void* argument) {
  StackWalk& walk = *static_cast<StackWalk*>(argument);
  RawFrame frame{_Unwind_GetIP(context), _Unwind_GetCFA(context), {}};
  if (frame.returnAddress == 0) return _URC_END_OF_STACK;
  if (walk.frames.empty() && frame.stackPointer < walk.start) return _URC_NO_REASON;  // the layer's own
  if (walk.frames.empty() && frame.stackPointer != walk.start) return _URC_END_OF_STACK;
  // A coroutine's stack ends where the unwinder leaves it for another.
  constexpr uintptr_t kLargestFrame = uintptr_t{8} << 20U;
  if (!walk.frames.empty() && frame.stackPointer - walk.frames.back().stackPointer - 1 >= kLargestFrame) {
    return _URC_END_OF_STACK;
  }
  for (size_t i = 0; i < kPreservedRegisters.size(); ++i) {
    frame.registers[i] = _Unwind_GetGR(context, kPreservedRegisters[i]);
  }
  walk.frames.push_back(frame);
  const bool isLast = _Unwind_GetRegionStart(context) == reinterpret_cast<uintptr_t>(&untabledCode);
  return isLast || walk.frames.size() == walk.most ? _URC_END_OF_STACK : _URC_NO_REASON;
}

// A return address lies in the frame of the function that was called: on x86 at its very top.
[[gnu::no_sanitize_address]] const uintptr_t* findSlot(Interval callee, uintptr_t returnAddress) {
  const auto* slot = reinterpret_cast<const uintptr_t*>(static_cast<uintptr_t>(callee.end));
  for (uint64_t words = callee.size() / sizeof *slot; words > 0; --words) {
    if (*--slot == returnAddress) return slot;
  }
  return nullptr;
}

Interval extentOf(const dl_phdr_info& module, const ElfW(Phdr) & segment) {
  const uint64_t begin = module.dlpi_addr + segment.p_vaddr;
  return {begin, begin + segment.p_memsz};
}

std::span<const ElfW(Phdr)> segmentsOf(const dl_phdr_info& module) { return {module.dlpi_phdr, module.dlpi_phnum}; }

std::string_view findBuildId(const dl_phdr_info& module, const ElfW(Phdr) & notes) {
  const Interval extent = extentOf(module, notes);
  const uint64_t alignment = notes.p_align == 8 ? 8 : 4;
  for (uint64_t at = extent.begin; at + sizeof(ElfW(Nhdr)) <= extent.end;) {
    const auto* note = reinterpret_cast<const ElfW(Nhdr)*>(static_cast<uintptr_t>(at));
    const uint64_t content = alignUp(at + sizeof *note + note->n_namesz, alignment);
    at = alignUp(content + note->n_descsz, alignment);
    if (at <= extent.end && note->n_type == NT_GNU_BUILD_ID && note->n_namesz == sizeof "GNU" &&
        std::memcmp(note + 1, "GNU", sizeof "GNU") == 0) {
      return {reinterpret_cast<const char*>(static_cast<uintptr_t>(content)), note->n_descsz};
    }
  }
  return {};
}

// The loader's name for a file may be relative to a folder that the program has left. The kernel's is not.
std::string mappedPath(uint64_t address) {
  std::string maps;
  try {
    const File file = File::openToRead("/proc/self/maps");
    std::array<uint8_t, 4096> part{};
    while (const size_t size = file.read(part)) maps.append(part.begin(), part.begin() + size);
  } catch (const Error&) {
    return {};
  }
  for (size_t at = 0, end = 0; (end = maps.find('\n', at)) != std::string::npos; at = end + 1) {
    char* dash = nullptr;
    const uint64_t begin = std::strtoull(&maps[at], &dash, 16);
    if (!Interval{begin, std::strtoull(dash + 1, nullptr, 16)}.contains(address)) continue;
    const size_t path = std::min(maps.find('/', at), end);
    return maps.substr(path, std::min(maps.find(" (deleted)\n", path), end) - path);
  }
  return {};
}

}  // namespace

std::vector<UnwoundFrame> unwind(uintptr_t stackPointer, size_t mostFrames) {
  StackWalk walk{stackPointer, mostFrames + 1, {}};
  walk.frames.reserve(walk.most);
  _Unwind_Backtrace(takeFrame, &walk);

  std::vector<UnwoundFrame> frames(std::min(walk.frames.size(), mostFrames));
  for (size_t i = 0; i < frames.size(); ++i) {
    const RawFrame& raw = walk.frames[i];
    UnwoundFrame& frame = frames[i];
    frame.returnAddress = raw.returnAddress;
    if (i > 0) frame.slot = findSlot(frames[i - 1].extent, raw.returnAddress);
    if (i + 1 < walk.frames.size()) frame.extent = {raw.stackPointer, walk.frames[i + 1].stackPointer};
    for (size_t k = 0; k < raw.registers.size(); ++k) frame.registers[kPreservedRegisters[k]] = raw.registers[k];
    if (kStackRegister) frame.registers[*kStackRegister] = raw.stackPointer;
  }
  return frames;
}

Registers sixthArgument(uintptr_t value) {
  return kSixthArgumentRegister ? Registers{{*kSixthArgumentRegister, value}} : Registers{};
}

std::optional<LoadedModule> moduleAt(uintptr_t address) {
  struct Search {
    uintptr_t address;
    dl_phdr_info found;
  } search{address, {}};
  const auto holdsAddress = [](dl_phdr_info* module, size_t /*size*/, void* argument) {
    Search& wanted = *static_cast<Search*>(argument);
    for (const auto& segment : segmentsOf(*module)) {
      if (segment.p_type != PT_LOAD || !extentOf(*module, segment).contains(wanted.address)) continue;
      wanted.found = *module;
      return 1;
    }
    return 0;
  };
  if (dl_iterate_phdr(holdsAddress, &search) == 0) return std::nullopt;

  // It stays loaded meanwhile: this thread is inside its code, or pushes its data.
  const dl_phdr_info& info = search.found;
  LoadedModule module;
  std::string_view buildId;
  for (const auto& segment : segmentsOf(info)) {
    if (segment.p_type == PT_NOTE && buildId.empty()) buildId = findBuildId(info, segment);
    if (segment.p_type != PT_LOAD) continue;
    const Interval extent = extentOf(info, segment);
    module.extent = {module.extent.empty() ? extent.begin : module.extent.begin, extent.end};
    if ((segment.p_flags & PF_W) != 0) module.writable = extent;
  }
  std::string path = mappedPath(module.extent.begin);
  if (path.empty()) path = info.dlpi_name;
  const std::string name = path.substr(path.rfind('/') + 1);
  module.isRuntime = name.starts_with("libc.so") || name.starts_with("libc-2.") || name.starts_with("libpthread");
  if (buildId.size() >= sizeof(uint32_t) && reinterpret_cast<uintptr_t>(info.dlpi_phdr) != getauxval(AT_PHDR)) {
    module.identity = reinterpret_cast<const uint32_t*>(buildId.data());
  }
  module.seen = {path, info.dlpi_addr, std::string(buildId), fileStamp(path)};
  return module;
}

uint64_t unloadCount() {
  uint64_t count = 0;
  const auto takeCount = [](dl_phdr_info* module, size_t /*size*/, void* to) {
    *static_cast<uint64_t*>(to) = module->dlpi_subs;
    return 1;
  };
  dl_iterate_phdr(takeCount, &count);
  return count;
}

// The kernel refuses memory that belongs to a device.
size_t readOwnMemory(uintptr_t address, std::span<char> to) {
  const iovec local{to.data(), to.size()};
  const iovec remote{reinterpret_cast<void*>(address), to.size()};
  return static_cast<size_t>(std::max<ssize_t>(0, process_vm_readv(getpid(), &local, 1, &remote, 1, 0)));
}

}  // namespace pushtrace::capture::os

// Where libgcc finds no table, it reads the code at the return address in search of a signal handler's. At the base of
// a fiber's stack that address is often nonsense, and the game would crash. So the linker sends the layer's own copy of
// libgcc here, which always has a table for it, and takeFrame() stops before that is used.
// NOLINTBEGIN(readability-identifier-naming)
extern "C" const void* __real__Unwind_Find_FDE(void* address, void* bases);
extern "C" const void* __wrap__Unwind_Find_FDE(void* address, void* bases) {
  const void* table = __real__Unwind_Find_FDE(address, bases);
  if (table != nullptr) return table;
  return __real__Unwind_Find_FDE(reinterpret_cast<void*>(&pushtrace::capture::os::untabledCode), bases);
}
// NOLINTEND(readability-identifier-naming)
