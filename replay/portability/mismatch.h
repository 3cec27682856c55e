#pragma once

#include <cstdint>
#include <string>

namespace pushtrace::replay {

enum class Verdict : uint8_t {
  kDropped,   // the program asked for it and never used it
  kAdapted,   // replay does the same job another way
  kBlocking,  // the trace cannot run on this device
};

// One way in which the replay device differs from what the trace asks for.
struct Mismatch {
  Verdict verdict;
  std::string kind;     // "api-version", "extension", "feature", "limit", "format", "memory", "queue" and so on
  std::string subject;  // "VK_KHR_push_descriptor", "maxPushConstantsSize"
  std::string detail;   // what differs, and what replay does about it
};

}  // namespace pushtrace::replay
