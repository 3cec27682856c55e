// Holds what one captured device was asked for, and what the trace then uses of it, against the replay device.
#pragma once

#include <set>
#include <string_view>
#include <vector>

#include "replay/pixels/model/objects.h"
#include "replay/portability/mismatch_log.h"
#include "replay/portability/plan.h"

namespace pushtrace::replay::pixels {

// A need that cannot be met does not block at once, since it may be that of an object which nothing uses. It waits in
// `unmet` for the pre-flight to judge. What the program used without asking for it is left to the driver, as it was.
class Demands {
 public:
  Demands(const Capabilities& offered, const Device& captured, const VkDeviceCreateInfo& info, MismatchLog& log);

  [[nodiscard]] const Capabilities& offered() const { return offered_; }
  [[nodiscard]] const Device& captured() const { return captured_; }
  [[nodiscard]] MismatchLog& log() const { return log_; }
  [[nodiscard]] DevicePlan& plan() { return plan_; }
  [[nodiscard]] bool askedFor(std::string_view feature) const { return features_.contains(feature); }
  [[nodiscard]] bool lacks(std::string_view feature) const {
    return askedFor(feature) && !offered_.hasFeature(feature);
  }

  // `use` says what needs it: "a shader", "vkCmdDrawIndirectCount".
  void needFeature(std::string_view feature, std::string_view use);
  void needExtension(std::string_view extension, std::string_view use);
  void needProvider(std::string_view structOrCall);
  void needVersion(uint32_t version, std::string_view use);
  void needLimit(std::string_view limit, uint64_t needed, uint64_t offered);
  void needNullDescriptors();
  void cannot(std::string kind, std::string subject, std::string detail);
  void inherit(const Object& used);

  // Reports what was asked for, is missing and was not needed.
  DevicePlan finish();

  std::vector<Mismatch> unmet;
  std::set<uint32_t> writableBindings;  // of the storage buffers that any shader may write

 private:
  [[nodiscard]] bool wasAvailable(std::string_view provider) const;
  [[nodiscard]] bool hasInCore(std::string_view extension) const;
  bool standIn(std::string_view extension, std::string_view wanted);
  void lackProvider(std::string_view provider, std::string_view use);

  const Capabilities& offered_;
  const Device& captured_;
  MismatchLog& log_;
  Names extensions_;
  Names features_;
  DevicePlan plan_;
};

}  // namespace pushtrace::replay::pixels
