// Where in the program the calls were made, and the types of what they pushed.
//
// The layer only numbers call sites. What the numbers stand for is worked out from debug information once the program
// has ended, and becomes the trace's last batch, which a reader can fetch before it reads the rest.
#pragma once

#include <cstdint>
#include <deque>
#include <filesystem>
#include <map>
#include <string>
#include <vector>

#include "proto/wire/wire.h"

namespace pushtrace::proto {

// Frames, types and sites are numbered from 1, and 0 stands for none.
struct StackFrame {
  uint32_t caller = 0;
  std::string function;  // empty if not known, like the file and the module
  std::string file;
  uint32_t line = 0;
  uint32_t column = 0;
  std::string module;
  uint64_t offset = 0;
};

struct HostMember {
  std::string name;  // empty for a base class or an anonymous member
  uint32_t offset = 0;
  uint32_t type = 0;
};

struct HostType {
  enum class Kind : uint8_t { kOpaque, kInteger, kFloat, kBool, kPointer, kArray, kStruct, kUnion };

  Kind kind = Kind::kOpaque;
  std::string name;  // as the program spells it; empty for an array or struct that has none
  uint32_t size = 0;
  uint32_t alignment = 1;
  std::string file;
  uint32_t line = 0;
  uint32_t element = 0;
  std::vector<HostMember> members;
};

enum class HostLanguage : uint8_t { kUnknown, kC, kCpp, kRust };

struct CallSite {
  uint32_t frame = 0;          // the innermost
  uint32_t sureFrames = 0;     // these hold for every call; the rest are those of the first
  uint32_t wrapperFrames = 0;  // these only pass the call on, so the next is the one to name
  HostLanguage language = HostLanguage::kUnknown;
  uint32_t hostType = 0;
  uint32_t hostOffset = 0;  // where in the object the pushed bytes start
  std::string object;       // "this->constants"
};

// Larger objects are not described.
inline constexpr uint32_t kMaxHostTypeBytes = 4096;

// Once read, every number in it is valid, a frame or type refers only to earlier ones, a member lies inside its struct,
// and an array's element has a size.
struct Origins {
  std::deque<StackFrame> frames;
  std::deque<HostType> types;
  std::map<uint32_t, CallSite> sites;
  bool growing = false;  // the program still runs

  // Takes what `later`, which starts like this, has besides. What is here stays where it is.
  void extend(const Origins& later);

  [[nodiscard]] const StackFrame& frame(uint32_t number) const { return frames.at(number - 1); }
  [[nodiscard]] const HostType& type(uint32_t number) const { return types.at(number - 1); }
  [[nodiscard]] const CallSite* findSite(uint32_t number) const {
    const auto found = sites.find(number);
    return found == sites.end() ? nullptr : &found->second;
  }
};

// Elements of Trace.record, which must make up the last batch.
void appendOrigins(Buffer& out, const Origins& origins);

// Adds them to a finished trace. Throws Error if it cannot be written.
void addOrigins(const std::filesystem::path& trace, const Origins& origins);

// Empty if the trace has none, or is a pipe. Also if it is damaged, which whoever reads all of it will be told.
Origins readOrigins(const std::filesystem::path& trace);

}  // namespace pushtrace::proto
