// bad-address: the shader loads or stores through a pushed address that no buffer has when the work is submitted.
#include <fmt/core.h>

#include "analyze/rules/checks.h"
#include "analyze/simulator/values.h"

namespace pushtrace::analyze {
namespace {

class AddressWatcher final : public Watcher {
 public:
  AddressWatcher(const Shader& shader, Interval bytes)
      : shader_(shader), bytes_(bytes), always_((shader.reflection->alwaysDereferenced & bytes) == bytes) {}

  void onDraw(const Draw& draw, Findings& findings) override {
    const Bank& bank = draw.state->bank(shader_);
    const std::optional<uint64_t> address = bitsAt(bank, bytes_);
    if (!address || runAt(bank, bytes_.begin).write->call->layout != shader_.layout) return;
    const AddressSpace& buffers = *draw.pipeline->device->buffers;
    // Null is how a program says "none" to a shader that asks first.
    if (*address == 0 ? always_ : buffers.complete() && !buffers.findLive(*address)) report(draw, *address, findings);
  }

 private:
  void report(const Draw& draw, uint64_t address, Findings& findings) const {
    Evidence evidence;
    evidence.add(shader_, bytes_);
    const Severity severity = always_ ? Severity::kError : Severity::kWarning;
    const Hash cause = evidence.cause().add(address == 0 ? 0 : 1);
    if (findings.repeat(Rule::kBadAddress, severity, cause)) return;

    const Write& write = *runAt(draw.state->bank(shader_), bytes_.begin).write;
    Finding finding = evidence.atDraw(draw, Rule::kBadAddress, severity, [&](const Shader&, const Leaf&, uint64_t) {
      return std::vector{fmt::format("{:#x}, from {}", address, pushText(write))};
    });
    const std::string subject = subjectOf(finding);
    const Buffer* destroyed = draw.pipeline->device->buffers->findDestroyed(address);
    if (address == 0) {
      finding.message = fmt::format("the address in {} is null, and the shader always dereferences it", subject);
      finding.fix = "push what vkGetBufferDeviceAddress returns, or test for null in the shader";
    } else if (destroyed) {
      finding.message = fmt::format("the address in {} points into a buffer that was destroyed", subject);
      finding.details.push_back(fmt::format("it was {}, destroyed in frame {}", destroyed->textOf(address),
                                            destroyed->destroyedInFrame.value_or(0)));
      finding.fix = "keep the buffer until the work is done; if another replaced it, push the new one's address";
    } else {
      finding.message = fmt::format("the address in {} lies in no buffer", subject);
      if (looksLikeHostPointer(address)) finding.details.emplace_back("it may be a pointer of the host");
      finding.fix = fmt::format("push what vkGetBufferDeviceAddress returns, all 8 bytes, at offset {}", bytes_.begin);
    }
    if (!always_) finding.details.emplace_back("the shader may not use it on every path");
    finding.symptoms = {{Rule::kSuspectValue}, bytes_};
    findings.add(std::move(finding), cause);
  }

  const Shader& shader_;
  Interval bytes_;
  bool always_;
};

void watchAddresses(const Pipeline& pipeline, Watchers& watchers) {
  constexpr uint64_t kSize = sizeof(VkDeviceAddress);
  for (const Shader* shader : pipeline.readers) {
    for (const Interval bytes : shader->reflection->dereferenced) {
      for (uint64_t at = bytes.begin; bytes.size() % kSize == 0 && at < std::min(bytes.end, kSimulatedBytes);
           at += kSize) {
        if (shader->reads.intersects({at, at + kSize}))
          watchers.push_back(std::make_unique<AddressWatcher>(*shader, Interval{at, at + kSize}));
      }
    }
  }
}

}  // namespace

const Check kAddressCheck{.watch = watchAddresses};

}  // namespace pushtrace::analyze
