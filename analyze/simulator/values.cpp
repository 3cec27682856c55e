#include "analyze/simulator/values.h"

#include <fmt/core.h>

#include <bit>
#include <cmath>
#include <functional>

#include "analyze/limits.h"
#include "common/text.h"

namespace pushtrace::analyze {
namespace {

// Gives null for an undefined byte.
using WriterOf = std::function<const Write*(uint64_t offset)>;

float halfToFloat(uint64_t bits) {
  const auto exponent = static_cast<int>(bits >> 10U & 0x1FU);
  const auto fraction = static_cast<float>(bits & 0x3FFU);
  float magnitude = exponent == 0 ? std::ldexp(fraction, -24) : std::ldexp(fraction + 1024, exponent - 25);
  if (exponent == 0x1F) magnitude = fraction == 0 ? INFINITY : NAN;
  return bits & 0x8000U ? -magnitude : magnitude;
}

template <class Float>
std::string floatText(Float value) {
  const std::string text = fmt::format("{}", value);
  return text.find_first_not_of("-0123456789") == std::string::npos ? text + ".0" : text;
}

std::string numberText(const Leaf& leaf, uint64_t bits) {
  const uint32_t unused = 64 - 8 * leaf.scalarSize;
  if (leaf.scalar == Scalar::kInt) return std::to_string(static_cast<int64_t>(bits << unused) >> unused);
  if (leaf.scalar == Scalar::kUint) return std::to_string(bits);
  if (leaf.scalar == Scalar::kAddress || leaf.scalarSize == 1) return fmt::format("{:#x}", bits);
  if (leaf.scalarSize == sizeof(double)) return floatText(std::bit_cast<double>(bits));
  return floatText(leaf.scalarSize == 2 ? halfToFloat(bits) : std::bit_cast<float>(static_cast<uint32_t>(bits)));
}

std::string componentText(const Leaf& leaf, Interval bytes, const WriterOf& writerOf) {
  uint64_t bits = 0;
  for (uint64_t offset = bytes.begin; offset < bytes.end; ++offset) {
    const Write* write = offset < kSimulatedBytes ? writerOf(offset) : nullptr;
    if (!write) return "?";
    if (!write->known()) return "unknown";
    bits |= uint64_t{write->valuesOf({offset, offset + 1})[0]} << 8 * (offset - bytes.begin);
  }
  return numberText(leaf, bits);
}

std::string tupleText(const std::vector<std::string>& parts) {
  return parts.size() == 1 ? parts[0] : "(" + join(parts, ", ") + ")";
}

std::string leafText(const Leaf& leaf, const WriterOf& writerOf) {
  if (leaf.scalar == Scalar::kOpaque) return "...";
  std::vector<std::string> columns;
  for (uint32_t column = 0; column < leaf.columns; ++column) {
    std::vector<std::string> rows;
    for (uint32_t row = 0; row < leaf.rows; ++row)
      rows.push_back(componentText(leaf, leaf.component(column, row), writerOf));
    columns.push_back(tupleText(rows));
  }
  return tupleText(columns);
}

}  // namespace

std::string valueText(const Leaf& leaf, const Bank& bank) {
  return leafText(leaf, [&](uint64_t offset) { return runAt(bank, offset).write; });
}

std::string valueText(const Leaf& leaf, const Write& write) {
  return leafText(leaf, [&](uint64_t offset) { return write.call->writtenBytes.contains(offset) ? &write : nullptr; });
}

std::string pushText(const Write& write) {
  return write.call->generated() ? "generated commands" : fmt::format("push {}", write.push);
}

std::string lossText(const Run& run) {
  switch (run.loss) {
    case Loss::kNeverPushed:
      break;
    case Loss::kSecondaryStart:
      return "never pushed in this secondary command buffer, which inherits nothing";
    case Loss::kAfterSecondaries:
      return "not pushed since vkCmdExecuteCommands, which leaves every byte undefined";
    case Loss::kMultiviewSubpass:
      return "lost when a subpass of a multiview render pass began";
    case Loss::kMultiviewRendering:
      return "perhaps lost when vkCmdBeginRendering began a multiview pass";
    case Loss::kGeneratedCommands:
      return "lost when generated commands ran";
    case Loss::kVoidedByHeapCommand:
      return fmt::format("lost at {}, which voids all push constants", proto::findCall(run.voidedBy)->name);
    case Loss::kVoidedByLayoutCommand:
      return fmt::format("lost at {}, which voids all push data", proto::findCall(run.voidedBy)->name);
  }
  return "never pushed in this command buffer";
}

std::optional<uint64_t> bitsAt(const Bank& bank, Interval bytes) {
  uint64_t bits = 0;
  if (bytes.end > kSimulatedBytes || bytes.size() > sizeof bits) return std::nullopt;
  for (uint64_t offset = bytes.begin; offset < bytes.end;) {
    const Run& run = runAt(bank, offset);
    if (!run.write || !run.write->known()) return std::nullopt;
    const std::span<const uint8_t> values = run.write->valuesOf(run.bytes & bytes);
    if (values.size() == sizeof bits) return proto::load<uint64_t>(values.data());
    for (const uint8_t byte : values) bits |= uint64_t{byte} << 8 * (offset++ - bytes.begin);
  }
  return bits;
}

bool looksLikeHostPointer(uint64_t bits) {
  const uint64_t upper = bits >> 32U;
  const bool placed = (upper >= 0x5500 && upper < 0x6600) || (upper >= 0x7000 && upper < 0x8000);
  return placed && bits % 4 == 0 && static_cast<uint32_t>(bits) >= 1U << 24U;  // and no two plain counts
}

const Leaf* leafAt(const Reflection& reflection, uint64_t offset) {
  for (const Leaf& leaf : reflection.leaves) {
    if (leaf.extent.contains(offset)) return &leaf;
  }
  return nullptr;
}

}  // namespace pushtrace::analyze
